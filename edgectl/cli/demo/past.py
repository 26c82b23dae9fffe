"""What a scenario's stations know: their past, and prices and forecasts as they come out."""

import math

import numpy as np
from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.cli.demo.hardware import card_of
from edgectl.clock import Clock, iso_time
from edgectl.control.floats import Floats
from edgectl.control.outlook import Arrival
from edgectl.replay.scenario import Scenario
from edgectl.settings.station import StationSettings
from edgectl.store.journal import FILE_NAME, Journal
from edgectl.store.records import SlotRecord


class ScenarioPrices:
    """A station's source of prices, which gives the scenario's as they are published."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def published(self, start_s: float, slot_s: float) -> Floats:
        scenario = self._scenario
        # A step of any length has the price of the scenario's slot in which its middle lies.
        slot, into_s = divmod(start_s + slot_s / 2 - scenario.start_s, scenario.slot_s)
        first = int(slot) % scenario.slots
        known = scenario.spot_per_mwh.run[first : first + scenario.published_slots(first)]
        middles_s = np.arange(into_s, len(known) * scenario.slot_s, slot_s)
        return known.take((middles_s // scenario.slot_s).astype(np.intp))

    async def run(self) -> None:
        """Do nothing, as there is no feed to fetch."""


async def write_past(scenario: Scenario, settings: StationSettings, clock: Clock) -> None:
    """Leave a journal as the station would have, had it run before the scenario's start."""
    nothing = scenario.spot_per_mwh.run[:0]
    past = scenario.history(settings.id).outlook(nothing, nothing, scenario.zone)
    winds_kw = past.past_generation_kw - past.past_solar_kw
    slots = zip(
        past.past_time_s,
        past.past_price_per_mwh,
        winds_kw,
        past.past_solar_kw,
        past.past_base_load_kw,
        strict=True,
    )
    path = settings.state_dir / FILE_NAME
    async with Journal(path, settings.journal, clock, Alerts(clock)) as journal:
        for time_s, price, wind_kw, solar_kw, base_load_kw in slots:
            journal.history.add_slot(
                SlotRecord(
                    time_s=time_s,
                    price_per_mwh=price,
                    wind_offered_kw=wind_kw,
                    solar_offered_kw=solar_kw,
                    base_load_kw=base_load_kw,
                    grant_kw=settings.draw_limit_kw,
                )
            )
        if scenario.are_needs_known:
            for number, row in enumerate(past.arrivals.tolist()):
                journal.history.add_arrival(f"past-{number}", Arrival(*row))
        for number, stay in enumerate(scenario.past_stays(settings.id)):
            journal.stays.add(f"past-{number}", replace(stay, tag=stay.tag and card_of(stay.tag)))


def write_forecasts(scenario: Scenario, settings: StationSettings) -> None:
    """Write the files that the generators' feeds read. A feed takes in each issue at its time."""
    forecasts = {each.kind: each for each in scenario.stations[settings.id].forecasts}
    for generator in settings.generators:
        if generator.forecast and (path := generator.forecast.file):
            forecast = forecasts[generator.kind]
            rows = zip(forecast.issued_s, forecast.time_s, forecast.value.tolist(), strict=True)
            lines = (
                f"{iso_time(issued_s)},{iso_time(time_s)},{'' if math.isnan(value) else value}\n"
                for issued_s, time_s, value in rows
            )
            path.write_text(f"issued,time,{forecast.quantity}\n{''.join(lines)}", "utf-8")
