"""The station's state, as it shows it."""

from collections.abc import Mapping
from datetime import tzinfo

from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.clock import Clock, iso_time
from edgectl.control.limits import LimitKey
from edgectl.control.records import Grant
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.settings.station import StationSettings
from edgectl.station.accounts import EnergyAccounting
from edgectl.station.asset_report import AssetReport, rounded
from edgectl.station.charging_sessions import ChargingSession
from edgectl.station.explain import why_outlet
from edgectl.station.grid_operator import GridOperator
from edgectl.station.guarding import Guard
from edgectl.station.planner import Planner
from edgectl.station.readiness import is_stalled, late_if_restricted, ready_s
from edgectl.station.snapshots import SnapshotBuilder
from edgectl.station.status import (
    GridStatus,
    OutletStatus,
    PricesAhead,
    RiskStatus,
    SessionStatus,
    Status,
)
from edgectl.store.export import priced_figures


class StatusReport:
    """Builds what the API, the pages, the metrics and MQTT show."""

    def __init__(
        self,
        settings: StationSettings,
        snapshots: SnapshotBuilder,
        planner: Planner,
        guard: Guard,
        uplink: CoordinatorClient,
        operator: GridOperator,
        accounts: EnergyAccounting,
        clock: Clock,
    ) -> None:
        self._settings, self._snapshots, self._planner = settings, snapshots, planner
        self._guard, self._uplink, self._clock = guard, uplink, clock
        self._operator, self._accounts = operator, accounts
        self._assets = AssetReport(settings, guard.site, guard.sources)
        self.names = settings.display_names()

    def status(self) -> Status:
        settings, seen, grant = self._settings, self._guard.site.seen, self._grant()
        now_s = self._clock.now()
        prices, _ = self._snapshots.published(now_s)
        metered, served = settings.grid.meter is not None, self._highest_served()
        late = self._late_if_restricted(now_s)
        return Status(
            station=settings.id,
            time=iso_time(now_s, settings.timezone),
            timezone=str(settings.timezone),
            policy=settings.policy.name,
            price_per_mwh=rounded(float(prices[0])) if len(prices) else None,
            multiplier=round(grant.multiplier, 3),
            grant_kw=round(grant.kw, 3),
            held_by=grant.held_by,
            charging_kw=rounded(seen.charging_kw),
            grid=GridStatus(
                power_kw=rounded(seen.grid_kw),
                metered=metered,
                limit_kw=settings.draw_limit_kw,
                fallback_kw=settings.fallback_kw,
                other_load_kw=rounded(seen.base_load_kw) if seen.meters.get(None) else None,
            ),
            grid_operator=self._operator.status(),
            wind=self._assets.generation("wind"),
            solar=self._assets.generation("solar"),
            battery=self._assets.storage(grant),
            generators=self._assets.generators(),
            batteries=self._assets.batteries(grant),
            circuits=self._assets.circuits(),
            drivers=self._risk(now_s),
            outlets=[self._outlet(outlet, served, late, now_s) for outlet in seen.outlets],
        )

    def outlet(self, key: OutletKey, *, is_public: bool = False) -> OutletStatus:
        """A status that `is_public` shows nothing that rests on the tag's past."""
        for outlet in self._guard.site.seen.outlets:
            if outlet.key == key:
                late = self._late_if_restricted(now_s := self._clock.now())
                return self._outlet(outlet, self._highest_served(), late, now_s, is_public)
        raise LookupError("the station has no such outlet")

    def ahead(self) -> PricesAhead:
        now_s, slots, plan = self._clock.now(), self._snapshots.slots, self._planner.plan
        return PricesAhead(
            start_s=slots.start_s(now_s),
            slot_s=slots.length_s,
            prices_per_mwh=self._snapshots.published(now_s)[0].tolist(),
            plan=plan.values.plan if plan else (),
        )

    def _risk(self, now_s: float) -> RiskStatus | None:
        if (history := self._accounts.known) is None:
            return None
        realised, options = history.drivers.realised(now_s), self._settings.vehicles
        return RiskStatus(
            risk=options.risk,
            learn=options.learn,
            departures=realised.drivers,
            estimated_short_share=None if realised.share is None else round(realised.share, 4),
        )

    def _highest_served(self) -> dict[LimitKey, int]:
        """Under each limit, the highest priority that takes power, unless that is the lowest."""
        sessions, served = self._guard.sessions, dict[LimitKey, int]()
        lowest = min((session.priority for session in sessions), default=0)
        for session in sessions:
            pace = session.pace
            if session.priority > lowest and pace.ordered_kw and pace.observed_max_kw != 0:
                for key, _ in self._guard.site.consumer(session.outlet).loads:
                    served[key] = max(session.priority, served.get(key, lowest))
        return served

    def _late_if_restricted(self, now_s: float) -> frozenset[str]:
        if (plan := self._planner.plan) is None:
            return frozenset()
        return late_if_restricted(self._guard.sessions, plan.snapshot, now_s)

    def _grant(self) -> Grant:
        return self._operator.within_limits(self._uplink.grant())

    def _outlet(
        self,
        outlet: OutletState,
        served: Mapping[LimitKey, int],
        late: frozenset[str],
        now_s: float,
        is_public: bool = False,
    ) -> OutletStatus:
        why = status = None
        if session := self._guard.sessions.at(outlet.key):
            zone, held_by = self._settings.timezone, self._guard.held_by.get(outlet.key)
            plan, grant = self._planner.plan, self._grant()
            source = self._assets.source()
            why = why_outlet(session, held_by, served, plan, grant, now_s, zone, source, is_public)
            in_doubt = is_stalled(session) or session.id in late
            status = _session_status(session, in_doubt, now_s, zone)
        return OutletStatus(
            charger=outlet.key.charger,
            outlet=outlet.key.outlet,
            online=outlet.online,
            status=outlet.status,
            power_kw=rounded(outlet.power_kw),
            limit_kw=rounded(outlet.limit_kw),
            max_kw=round(outlet.max_kw, 3),
            phases=outlet.phases if session and outlet.lines_known else None,
            why=why.words if why else None,
            why_code=why.code if why else None,
            why_values=why.values if why else None,
            session=status,
            limit_state=outlet.stage,
            name=self.names.outlet(outlet.key.charger, outlet.key.outlet),
        )


def _session_status(
    session: ChargingSession, in_doubt: bool, now_s: float, zone: tzinfo
) -> SessionStatus:
    demand, time_s = session.demand, None if in_doubt else ready_s(session, now_s)
    departure_s = demand.departure_s if demand else None
    cost, own_share, amount_due = map(rounded, priced_figures(session.reported.priced))
    return SessionStatus(
        id=session.id,
        energy_kwh=rounded(session.reported.energy_kwh),
        start=iso_time(session.reported.start_s, zone),
        mode=session.notes.mode,
        target_kwh=rounded(demand.target_kwh) if demand else None,
        departure=None if departure_s is None else iso_time(departure_s, zone),
        source=demand.source if demand else None,
        ready=None if time_s is None else iso_time(time_s, zone),
        in_doubt=in_doubt,
        priority=session.priority,
        may_wait=session.may_wait(now_s),
        at_once_kwh=0.0 if session.is_booked else session.presets.at_once_kwh,
        cost=cost,
        own_share=own_share,
        amount_due=amount_due,
    )
