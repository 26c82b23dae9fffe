"""A trace in a few numbers: what was delivered, what it cost, and which limits were near."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from edgectl.control.bill import Bill, bill_for, monthly_peaks_kw
from edgectl.control.drivers.belief import short_above_kwh
from edgectl.replay.scenario import ScenarioSession, StationData
from edgectl.replay.trace import Trace
from edgectl.replay.year import own_use_kwh, usable_gain_kwh, yearly_cost, years_in

FULL_KWH = 0.01
"""A vehicle that lacks less than this is full."""

OVERLOAD_KW = 0.02
"""An excess below this is rounding."""


class StationSummary(Struct, frozen=True, kw_only=True):
    """One station's totals.

    `peak_kw` is the highest slot's draw, `quarter_peak_kw` the highest 15-minute mean.
    """

    delivered_kwh: float
    wind_offered_kwh: float
    wind_used_kwh: float
    solar_offered_kwh: float
    solar_used_kwh: float
    building_kwh: float
    import_kwh: float
    export_kwh: float
    discharged_kwh: float
    peak_kw: float
    quarter_peak_kw: float
    limit_kw: float
    bill: Bill


class NodeSummary(Struct, frozen=True, kw_only=True):
    """How one node's headroom did.

    Shares of slots in which the stations passed the node's free room, or were allowed to, and the
    share of that room that they were offered.
    """

    epsilon: float
    overload_share: float
    exposed_share: float
    usable_share: float


Verdict: TypeAlias = Literal["pays back", "never", "drivers short", "over limit"]


class Payback(Struct, frozen=True):
    """A choice of equipment beside the unchanged site. It has `years` only if it pays back."""

    investment: float
    yearly_saving: float
    years: float | None
    verdict: Verdict


class Summary(Struct, frozen=True, kw_only=True):
    """The totals of a run, as `summary.json` holds them.

    Energy asked for is delivered, unmet when its vehicle left, or still pending at the end.

    `cost` makes runs comparable: the bill, plus unmet energy at the run's highest price and pending
    energy at its median, less `stored_gain`, the batteries' gain at the median.
    `wait_minutes_per_kwh` is the paper's waiting time: from plug-in until full, or else until the
    stay or the run ends, over the energy asked for.

    `sessions_short` counts vehicles that left an outlet lacking anything. `short_share` is the
    share of drivers who left lacking enough to notice, and None if nobody has left.

    `yearly_cost` is `cost` for a year like the run. `own_use_share` is the part of the wind and sun
    on offer that was neither exported nor curtailed, and None if there was none.
    """

    policy: str
    hours: float
    synthetic: bool
    sessions: int
    sessions_short: int
    sessions_turned_away: int
    asked_kwh: float
    delivered_kwh: float
    unmet_kwh: float
    pending_kwh: float
    wait_minutes_per_kwh: float | None
    wind_offered_kwh: float
    wind_used_kwh: float
    solar_offered_kwh: float
    solar_used_kwh: float
    building_kwh: float
    import_kwh: float
    export_kwh: float
    cost: float
    stored_gain: float
    bill: Bill
    stations: Mapping[str, StationSummary]
    nodes: Mapping[str, NodeSummary]
    short_share: float | None
    yearly_cost: float
    own_use_share: float | None
    payback: Payback | None = None

    def to_json(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(_rounded(msgspec.to_builtins(self)))) + b"\n"


class _SessionResult(Struct, frozen=True):
    """How one session ended. It has no `station` if it never got an outlet."""

    station: str | None
    asked_kwh: float
    lacking_kwh: float
    gone: bool
    waited_s: float

    @property
    def is_short(self) -> bool:
        return bool(self.asked_kwh > short_above_kwh(self.asked_kwh - self.lacking_kwh))


def summarise(trace: Trace) -> Summary:
    scenario = trace.scenario
    end_s = scenario.time_s(trace.slots)
    outcomes = [_outcome(trace, each) for each in scenario.sessions if each.arrival_s < end_s]
    gone = [each for each in outcomes if each.gone]
    delivered_kwh = dict.fromkeys(scenario.stations, 0.0)
    for flows in trace.sessions.values():
        delivered_kwh[flows.station] += sum(flows.power_kw) * scenario.slot_s / 3600
    stations = {
        key: _station_summary(trace, station, delivered_kwh[key])
        for key, station in scenario.stations.items()
    }
    parts = stations.values()
    bill = Bill(*map(sum, zip(*(astuple(each.bill) for each in parts), strict=True)))
    highest, median = _highest_and_median_per_kwh(trace)
    owed = sum(each.lacking_kwh * (highest if each.gone else median) for each in outcomes)
    stored_gain = sum(usable_gain_kwh(trace, key) for key in stations) * median
    hours = trace.slots * scenario.slot_s / 3600
    offered_kwh = sum(each.wind_offered_kwh + each.solar_offered_kwh for each in parts)
    own_kwh = sum(own_use_kwh(trace, key) for key in stations)
    yearly = sum(yearly_cost(trace, key, each.bill, median) for key, each in stations.items())
    return Summary(
        policy=trace.policy,
        hours=hours,
        synthetic=scenario.settings.is_synthetic,
        sessions=len(outcomes),
        sessions_short=sum(each.lacking_kwh > FULL_KWH for each in gone if each.station),
        sessions_turned_away=sum(each.station is None for each in gone),
        asked_kwh=sum(each.asked_kwh for each in outcomes),
        delivered_kwh=sum(delivered_kwh.values()),
        unmet_kwh=sum(each.lacking_kwh for each in gone),
        pending_kwh=sum(each.lacking_kwh for each in outcomes if not each.gone),
        wait_minutes_per_kwh=_wait_minutes_per_kwh(outcomes),
        wind_offered_kwh=sum(each.wind_offered_kwh for each in parts),
        wind_used_kwh=sum(each.wind_used_kwh for each in parts),
        solar_offered_kwh=sum(each.solar_offered_kwh for each in parts),
        solar_used_kwh=sum(each.solar_used_kwh for each in parts),
        building_kwh=sum(each.building_kwh for each in parts),
        import_kwh=sum(each.import_kwh for each in parts),
        export_kwh=sum(each.export_kwh for each in parts),
        cost=bill.total + owed - stored_gain,
        stored_gain=stored_gain,
        bill=bill,
        stations=stations,
        nodes={key: _node_summary(trace, key) for key in trace.nodes},
        short_share=sum(each.is_short for each in gone) / len(gone) if gone else None,
        yearly_cost=yearly + owed / years_in(hours),
        own_use_share=own_kwh / offered_kwh if offered_kwh else None,
    )


def _outcome(trace: Trace, session: ScenarioSession) -> _SessionResult:
    scenario, flows = trace.scenario, trace.sessions.get(session.id)
    end_s, asked_kwh = scenario.time_s(trace.slots), session.energy_kwh
    if flows is None:
        return _SessionResult(
            None, asked_kwh, asked_kwh, scenario.gives_up_s(session) <= end_s, 0.0
        )
    got_kwh = np.cumsum(flows.power_kw) * scenario.slot_s / 3600
    slots = min(len(got_kwh), int(np.searchsorted(got_kwh, asked_kwh - FULL_KWH)) + 1)
    lacking_kwh = max(0.0, asked_kwh - float(got_kwh[-1]))
    gone = session.departure_s <= end_s and not scenario.settings.vehicles.leave_when_full
    return _SessionResult(flows.station, asked_kwh, lacking_kwh, gone, slots * scenario.slot_s)


def _wait_minutes_per_kwh(outcomes: Sequence[_SessionResult]) -> float | None:
    served = [each for each in outcomes if each.station]
    asked_kwh = sum(each.asked_kwh for each in served)
    return sum(each.waited_s for each in served) / 60 / asked_kwh if asked_kwh else None


def _highest_and_median_per_kwh(trace: Trace) -> tuple[float, float]:
    prices = [each.price_per_mwh.run[: trace.slots] for each in trace.scenario.stations.values()]
    return max(0.0, float(np.max(prices))) / 1000, max(0.0, float(np.median(prices))) / 1000


def _station_summary(trace: Trace, station: StationData, delivered_kwh: float) -> StationSummary:
    flows, hours = trace.stations[station.settings.id], trace.scenario.slot_s / 3600
    metered, battery = trace.metered(station.settings.id), station.settings.battery
    discharged_kwh = float(np.maximum(flows.battery_kw, 0).sum()) * hours
    wear = discharged_kwh / 1000 * battery.wear_per_mwh if battery else 0.0
    return StationSummary(
        delivered_kwh=delivered_kwh,
        wind_offered_kwh=float(station.wind_kw.run[: trace.slots].sum()) * hours,
        wind_used_kwh=float(flows.wind_kw.sum()) * hours,
        solar_offered_kwh=float(station.solar_kw.run[: trace.slots].sum()) * hours,
        solar_used_kwh=float(flows.solar_kw.sum()) * hours,
        building_kwh=float(station.load_kw.run[: trace.slots].sum()) * hours,
        import_kwh=float(np.maximum(flows.grid_kw, 0).sum()) * hours,
        export_kwh=float(np.maximum(-flows.grid_kw, 0).sum()) * hours,
        discharged_kwh=discharged_kwh,
        peak_kw=float(flows.grid_kw.max(initial=0)),
        quarter_peak_kw=max(monthly_peaks_kw(metered, station.tariff)),
        limit_kw=station.grid_limit_kw,
        bill=bill_for(metered, station.tariff, wear),
    )


def _node_summary(trace: Trace, key: str) -> NodeSummary:
    flows, settings = trace.nodes[key], trace.scenario.nodes[key].settings
    room_kw = np.maximum(0.0, settings.capacity_kw - flows.load_kw)
    usable_kw = np.minimum(flows.allowed_kw, room_kw)
    return NodeSummary(
        epsilon=settings.epsilon,
        overload_share=float(np.mean(flows.stations_kw > room_kw + OVERLOAD_KW)),
        exposed_share=float(np.mean(flows.allowed_kw > room_kw + OVERLOAD_KW)),
        usable_share=float(usable_kw.sum() / room_kw.sum()) if room_kw.any() else 1.0,
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return round(value, 4) + 0.0 if isinstance(value, float) else value
