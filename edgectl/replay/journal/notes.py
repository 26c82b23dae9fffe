"""Says what a journal recorded in the replayed days, and where a replay of it is less than true."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from edgectl.replay.journal.site import RecordedSite
from edgectl.replay.journal.visits import Visit
from edgectl.series.steps import Series
from edgectl.settings.equipment import KINDS
from edgectl.settings.scenario import ScenarioSettings

_NOTABLE_HOURS = 0.05
_NOTABLE_SHARE = 0.1
"""Sessions that hold this much less than the outlets gave show that some are missing."""


def notes_on(site: RecordedSite, settings: ScenarioSettings) -> list[str]:
    from_s = settings.start_s
    until_s = from_s + settings.slots * settings.slot_seconds
    recorded = {name: each.between(from_s, until_s) for name, each in site.series.recorded.items()}
    # As a replay does, which rounds an arrival to the nearest slot.
    half_s = settings.slot_seconds / 2
    visits = [each for each in site.visits if from_s <= each.arrival_s + half_s < until_s]
    first, last = (
        f"{datetime.fromtimestamp(s, settings.zone):%Y-%m-%d %H:%M}" for s in (from_s, until_s)
    )
    notes = [f"From {first} to {last}, {site.station.id} itself {_totals(recorded)}"]
    gives_prices = site.series.spot_per_mwh is not None and not settings.has_prices
    notes += _gaps(recorded, (until_s - from_s) / 3600, gives_prices=gives_prices)
    if len(site.series.stretches_s) > 1:
        notes.append("The journal has more, beyond a gap of over a week. Set start to replay that.")
    notes += _sessions(visits, _kwh(recorded["charging_kw"]))
    for kind in KINDS:
        if (hours := _kwh(recorded[f"{kind}_curtailed_share"])) >= _NOTABLE_HOURS:
            notes.append(f"For {hours:,.1f} hours {kind} was curtailed, and its offer estimated.")
    return [*notes, *_left_out(site)]


def _totals(recorded: Mapping[str, Series]) -> str:
    peak_kw = np.nanmax(recorded["grid_kw"].values, initial=0)
    text = (
        f"charged {_kwh(recorded['charging_kw']):,.0f} kWh and imported"
        f" {_kwh(recorded['grid_kw']):,.0f} kWh, with a peak of {peak_kw:,.1f} kW."
    )
    if (costs := recorded["cost"].values).size:
        text += f" It paid {np.nansum(costs):,.2f}, net of export and without peak charges or wear."
    return text


def _gaps(recorded: Mapping[str, Series], hours: float, *, gives_prices: bool) -> Iterator[str]:
    present_h = _hours(recorded["time_s"])
    unknown_h = {
        "are missing from the journal": hours - present_h,
        "have no price": present_h - _hours(recorded["price_per_mwh"]) if gives_prices else 0.0,
        "have no base load": present_h - _hours(recorded["load_kw"]),
    }
    if parts := [f"{h:,.1f} hours {text}" for text, h in unknown_h.items() if h >= _NOTABLE_HOURS]:
        yield f"{', and '.join(parts)}. The missing values repeat the week or day before."


def _sessions(visits: Sequence[Visit], charged_kwh: float) -> Iterator[str]:
    lacking_kwh = sum(each.lacking_kwh for each in visits)
    lacked = f", and in all {lacking_kwh:,.0f} kWh that they are thought to have lacked"
    yield (
        f"Vehicles want what they were given{lacked if lacking_kwh >= 0.5 else ''}. Demand that the"
        " station never saw is missing, so more power may be worth more than is shown."
    )
    ended = [each for each in visits if each.departure_s is not None]
    for count, text in (
        (sum(not each.has_stay for each in ended), "no kept statement, only standing wishes"),
        (len(visits) - len(ended), "not ended, and so only the energy so far"),
        (sum(each.is_flagged for each in visits), "a flag on the energy, which is taken as it is"),
        (sum((e.departure_s or 0) <= e.arrival_s for e in ended), "no length, and so no part"),
    ):
        if count:
            yield f"{count:,} {'session has' if count == 1 else 'sessions have'} {text}."
    delivered_kwh = sum(each.delivered_kwh for each in visits)
    if delivered_kwh < (1 - _NOTABLE_SHARE) * charged_kwh:
        yield (
            f"The sessions hold only {delivered_kwh:,.0f} kWh. Others began earlier, or were"
            " deleted at the journal's size limit."
        )


def _left_out(site: RecordedSite) -> Iterator[str]:
    station = site.station
    limits = {
        "circuits": station.circuits,
        "grid operator's limits": station.grid_operator.restricts,
        "shared feeder": station.network,
        "limit on phase imbalance": station.grid.imbalance_a,
    }
    if names := [name for name, is_there in limits.items() if is_there]:
        yield (
            f"The replay leaves out the station's {', '.join(names)}. The real site is held back"
            " more, so it may save less, and leave more drivers short."
        )
    if any(each.priority for each in station.chargers) or any(t.priority for t in station.tags):
        yield "The replay leaves out priorities, and treats all drivers alike."
    if any(each.forecast for each in station.all_generators):
        yield (
            "The journal keeps no past weather forecasts. Without solar_forecast or wind_forecast,"
            " the replay plans differently, and may settle on another peak."
        )


def _kwh(power_kw: Series) -> float:
    return float(np.nansum(power_kw.values.clip(0) * np.diff(power_kw.edges_s))) / 3600


def _hours(series: Series) -> float:
    return float(np.diff(series.edges_s)[~np.isnan(series.values)].sum()) / 3600
