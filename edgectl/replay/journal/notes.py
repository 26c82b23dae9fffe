"""Says what a journal recorded in the replayed days, and where a replay of it is less than true."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from edgectl.replay.journal.site import RecordedSite
from edgectl.replay.journal.visits import Visit
from edgectl.series.steps import Series
from edgectl.settings.scenario import ScenarioSettings

_NOTABLE_SHARE = 0.1
"""Sessions that hold this much less than the outlets gave show that some are missing."""


def notes_on(site: RecordedSite, settings: ScenarioSettings) -> list[str]:
    from_s = settings.start_s
    until_s = from_s + settings.slots * settings.slot_seconds
    recorded = {name: each.between(from_s, until_s) for name, each in site.series.recorded.items()}
    # As a replay does, which rounds an arrival to the nearest slot.
    half_s = settings.slot_seconds / 2
    visits = [each for each in site.visits if from_s <= each.arrival_s + half_s < until_s]
    charged_kwh = _kwh(recorded["charging_kw"])
    first, last = (
        f"{datetime.fromtimestamp(s, settings.zone):%Y-%m-%d %H:%M}" for s in (from_s, until_s)
    )
    paid = f" for {np.nansum(recorded['cost'].values):,.2f}" if recorded["cost"].values.size else ""
    notes = [
        f"From {first} to {last}, {site.station.id} itself charged {charged_kwh:,.0f} kWh and"
        f" imported {_kwh(recorded['grid_kw']):,.0f} kWh{paid}"
        f"{', net of export and without peak charges or wear' if paid else ''}."
    ]
    unknown_h = {
        name: (until_s - from_s) / 3600 - _hours(recorded[key])
        for key, name in (("time_s", "all"), ("price_per_mwh", "price"), ("load_kw", "base load"))
    }
    if site.series.spot_per_mwh is None or settings.has_prices:
        del unknown_h["price"]
    notes += _gaps(unknown_h)
    if len(site.series.stretches_s) > 1:
        notes.append("The journal has more, beyond a gap of over a week. Set start to replay that.")
    notes += _sessions(visits, charged_kwh)
    for kind in ("wind", "solar"):
        if (hours := _kwh(recorded[f"{kind}_curtailed_share"])) >= 0.05:
            notes.append(f"For {hours:,.1f} hours {kind} was curtailed, and its offer estimated.")
    if left_out := list(_left_out(site)):
        notes.append(f"The replay leaves out the station's {', '.join(left_out)}.")
    return notes


def _gaps(unknown_h: dict[str, float]) -> Iterator[str]:
    gap_h = unknown_h.pop("all")
    parts = [f"{gap_h:,.1f} hours are missing from the journal"] if gap_h >= 0.05 else []
    for name, hours in unknown_h.items():
        if hours - gap_h >= 0.05:
            parts.append(f"{hours - gap_h:,.1f} hours have no {name}")
    if parts:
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
    parts = {
        "circuits": station.circuits,
        "grid operator's limits": station.grid_operator.restricts,
        "shared feeder": station.network,
        "priorities": any(e.priority for e in station.chargers)
        or any(e.priority for e in station.tags),
        "weather forecasts": any(each.forecast for each in station.all_generators),
    }
    return (name for name, is_there in parts.items() if is_there)


def _kwh(power_kw: Series) -> float:
    return float(np.nansum(power_kw.values.clip(0) * np.diff(power_kw.edges_s))) / 3600


def _hours(series: Series) -> float:
    return float(np.diff(series.edges_s)[~np.isnan(series.values)].sum()) / 3600
