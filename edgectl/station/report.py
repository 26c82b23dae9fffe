"""The station's state, as it shows it."""

from datetime import tzinfo

from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.clock import Clock, iso_time
from edgectl.network.uplink import Uplink
from edgectl.settings.station import StationSettings
from edgectl.station.explain import why_battery, why_outlet
from edgectl.station.guarding import Guard
from edgectl.station.planner import Planner
from edgectl.station.status import (
    Ahead,
    BatteryStatus,
    GridStatus,
    OutletStatus,
    SessionStatus,
    Status,
    WindStatus,
)
from edgectl.station.survey import MARGIN_S, Survey
from edgectl.station.visits import Visit

_LONGEST_S = 14 * 86_400


class Report:
    def __init__(
        self,
        settings: StationSettings,
        survey: Survey,
        planner: Planner,
        guard: Guard,
        uplink: Uplink,
        clock: Clock,
    ) -> None:
        self._settings, self._survey, self._planner = settings, survey, planner
        self._guard, self._uplink, self._clock = guard, uplink, clock

    def status(self) -> Status:
        settings, seen, grant = self._settings, self._guard.site.seen, self._uplink.grant()
        now_s = self._clock.now()
        prices, _ = self._survey.published(now_s)
        metered = settings.grid.meter is not None
        return Status(
            station=settings.id,
            time=iso_time(now_s, settings.timezone),
            timezone=str(settings.timezone),
            policy=settings.policy.name,
            price_per_mwh=_rounded(float(prices[0])) if len(prices) else None,
            multiplier=round(grant.multiplier, 3),
            grant_kw=round(grant.kw, 3),
            held_by=grant.held_by,
            charging_kw=_rounded(seen.charging_kw),
            grid=GridStatus(
                power_kw=_rounded(seen.grid_kw),
                metered=metered,
                limit_kw=settings.draw_limit_kw,
                fallback_kw=settings.fallback_kw,
                other_load_kw=_rounded(seen.other_kw) if metered and seen.other else None,
            ),
            wind=self._wind(),
            battery=self._battery(),
            outlets=[self._outlet(outlet, now_s) for outlet in seen.outlets],
        )

    def outlet(self, key: OutletKey) -> OutletStatus:
        for outlet in self._guard.site.seen.outlets:
            if outlet.key == key:
                return self._outlet(outlet, self._clock.now())
        raise LookupError("the station has no such outlet")

    def ahead(self) -> Ahead:
        now_s, slots, plan = self._clock.now(), self._survey.slots, self._planner.plan
        return Ahead(
            start_s=slots.start_s(now_s),
            slot_s=slots.length_s,
            prices_per_mwh=self._survey.published(now_s)[0].tolist(),
            plan=plan.values.plan if plan else (),
        )

    def _wind(self) -> WindStatus | None:
        if self._settings.wind is None:
            return None
        return WindStatus(
            power_kw=_rounded(self._guard.site.seen.wind_kw),
            rated_kw=self._settings.wind.rated_kw,
            curtailed_to_kw=_rounded(self._guard.sources.wind_cap_kw),
        )

    def _battery(self) -> BatteryStatus | None:
        settings, state = self._settings.battery, self._guard.site.seen.battery
        if settings is None or state is None:
            return None
        return BatteryStatus(
            power_kw=_rounded(state.power_kw),
            soc_percent=_rounded(state.soc_percent),
            capacity_kwh=settings.capacity_kwh,
            why=why_battery(self._guard.sources.battery_reason, self._uplink.grant()),
        )

    def _outlet(self, outlet: OutletState, now_s: float) -> OutletStatus:
        why = session = None
        if visit := self._guard.visits.at(outlet.key):
            zone, held_by = self._settings.timezone, self._guard.held_by.get(outlet.key)
            why = why_outlet(visit, held_by, self._planner.plan, self._uplink.grant(), now_s, zone)
            session = _session_status(visit, now_s, zone)
        return OutletStatus(
            charger=outlet.key.charger,
            outlet=outlet.key.outlet,
            online=outlet.online,
            status=outlet.status,
            power_kw=_rounded(outlet.power_kw),
            limit_kw=_rounded(outlet.limit_kw),
            max_kw=round(outlet.max_kw, 3),
            phases=outlet.phases if visit and outlet.lines_known else None,
            why=why,
            session=session,
            limit_state=outlet.stage,
        )


def _session_status(visit: Visit, now_s: float, zone: tzinfo) -> SessionStatus:
    demand, ready_s = visit.demand, _ready_s(visit, now_s)
    departure_s = demand.departure_s if demand else None
    return SessionStatus(
        id=visit.id,
        energy_kwh=_rounded(visit.session.energy_kwh),
        start=iso_time(visit.session.start_s, zone),
        mode=visit.notes.mode,
        target_kwh=_rounded(demand.target_kwh) if demand else None,
        departure=None if departure_s is None else iso_time(departure_s, zone),
        source=demand.source if demand else None,
        ready=None if ready_s is None else iso_time(ready_s, zone),
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0


def _ready_s(visit: Visit, now_s: float) -> float | None:
    """By its deadline if that can be kept, and else when the present rate gets it there."""
    demand = visit.demand
    if demand is None or demand.target_kwh is None or not visit.wants_power or visit.max_kw <= 0:
        return None
    missing_kwh = max(0.0, demand.target_kwh - visit.taken_kwh)
    if deadline_s := visit.deadline_s(now_s):
        ready_s = max(deadline_s - MARGIN_S, now_s + missing_kwh * 3600 / visit.max_kw)
    elif kw := min(visit.pace.ordered_kw, visit.max_kw):
        ready_s = now_s + missing_kwh * 3600 / kw
    else:
        return None
    return ready_s if ready_s - now_s < _LONGEST_S else None
