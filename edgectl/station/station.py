"""The running station: its parts, its tasks, and what people may ask of it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from edgectl.alerts import Alerts
from edgectl.chargers.outlet import OutletKey
from edgectl.clock import Clock
from edgectl.control.bids import bid_for
from edgectl.control.policies import Policy
from edgectl.network.bus import Bus
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.network.director_client import DirectorClient
from edgectl.network.services import NetworkServices
from edgectl.notifications.notifier import Notifier
from edgectl.settings.station import StationSettings
from edgectl.station.accounts import EnergyAccounting
from edgectl.station.charging_sessions import ChargingSession, ChargingSessions
from edgectl.station.connections import DeviceConnections
from edgectl.station.drivers import DriverRecords
from edgectl.station.forecasts import StationForecasts
from edgectl.station.goals import ChargingGoal
from edgectl.station.grid_operator import GridOperator
from edgectl.station.guarding import Guard
from edgectl.station.modbus_devices import plant_of
from edgectl.station.plan import Plan
from edgectl.station.planner import Planner
from edgectl.station.remote_signals import SignalOrder
from edgectl.station.report import StatusReport
from edgectl.station.reservations import Reservations
from edgectl.station.restriction_record import RestrictionRecorder
from edgectl.station.shortfalls import shortfalls
from edgectl.station.site import SiteMonitor
from edgectl.station.slots import tick_at_slots
from edgectl.station.snapshots import Prices, SnapshotBuilder
from edgectl.station.sources import GeneratorsAndBatteries
from edgectl.station.status import Mode, Source
from edgectl.station.stays import StayTracker
from edgectl.tasks import Job, running, supervising

AFTER_POLL_S = 0.2
"""Devices are polled at whole guard periods, and the guard acts this much later."""
FIRST_READINGS_S = 0.5
FIRST_GRANT_S = 1.0
"""After a reload, the guard waits this long for a grant before it goes by the fallback."""
LEAST_GAP_S = 0.02


class Station:
    """A running station under one set of settings: its planner, its guard and their tasks."""

    def __init__(
        self,
        settings: StationSettings,
        connections: DeviceConnections,
        network: NetworkServices,
        prices: Prices,
        policy: Policy,
        notifier: Notifier,
        alerts: Alerts,
    ) -> None:
        journal, clock = connections.journal, connections.clock
        self.settings, self.journal, self.clock, self.alerts = settings, journal, clock, alerts
        self.network, self._prices, self._wake = network, prices, connections.changed
        self.traces, self.charge_points = connections.traces, connections.charge_points
        self.notifier = notifier
        self.plant = plant_of(settings, connections)
        self._uplink = _uplink(settings, network.bus, clock, alerts, self._grant_changed)
        self._bookings = DirectorClient(network.bus, settings.id, clock, alerts, self._wake.set)
        self.grid_operator = operator = GridOperator(settings, self.plant, journal.memory, clock)
        self._recorder = RestrictionRecorder(settings, journal, clock, alerts)
        self._site = site = SiteMonitor(settings, self.charge_points, self.plant, alerts)
        self._sessions = sessions = ChargingSessions(settings, journal.memory)
        self._sources = sources = GeneratorsAndBatteries(settings, self.plant, site, alerts)
        self._accounts = EnergyAccounting(settings, journal, connections.costs.site, clock)
        self._costs = connections.costs
        self.forecasts = StationForecasts(settings, journal, clock, alerts)
        self._stays = StayTracker(settings, sessions, journal, clock)
        self._snapshots = SnapshotBuilder(
            settings, site, sessions, sources, self._accounts, prices, self.forecasts, clock
        )
        self.planner = Planner(policy, self._snapshots, self._uplink, clock, alerts)
        self._guard = Guard(site, sessions, sources, self.charge_points)
        self._reservations = Reservations(
            self._bookings, self.charge_points, sessions, journal, clock
        )
        self.drivers = DriverRecords(
            sessions, self._stays, self._accounts, self.charge_points, journal, clock, self._replan
        )
        report = StatusReport(
            settings,
            self._snapshots,
            self.planner,
            self._guard,
            self._uplink,
            operator,
            self._accounts,
            clock,
        )
        self.status, self.outlet_status, self.ahead = report.status, report.outlet, report.ahead
        self.grant, self.names = self._uplink.grant, report.names
        self._routing_score, self._steering = 0.0, True
        self._cycled_s = clock.monotonic()
        self.guard_cycles = 0
        self._dispatch_due, self._accounts_due = asyncio.Event(), asyncio.Event()
        self._offer_due, self._record_due = asyncio.Event(), asyncio.Event()

    @asynccontextmanager
    async def running(self, earlier: "Station | None") -> AsyncIterator[None]:
        """Only a failure of the guard ends the block. Each other task starts again alone."""
        await self.plant.start()
        async with supervising({"uplink": self._uplink.run}, self.alerts):
            if earlier:
                await self._take_over(earlier)
            del earlier  # Or each station would keep all those before it in memory.
            await self.plant.first_readings(FIRST_READINGS_S)
            self._cycle()
            async with running(self._keep_guarding()), supervising(self._jobs(), self.alerts):
                yield

    async def fall_back(self) -> None:
        """For an orderly stop: no more orders, and the chargers go to their fallbacks."""
        self._steering = False
        await self.charge_points.fall_back()

    def healthy(self) -> bool:
        return self.clock.monotonic() - self._cycled_s < 5 + 2 * self.settings.guard_seconds

    def set_mode(self, key: OutletKey, session_id: str, mode: Mode) -> None:
        self._instruct(self._session(key, session_id), mode=mode)

    def state_demand(
        self, key: OutletKey, session_id: str, energy_kwh: float | None, departure_s: float | None
    ) -> None:
        """`energy_kwh` counts from the session's start. With neither, the vehicle charges now."""
        demand = ChargingGoal(Source.DRIVER, energy_kwh, departure_s)
        self._instruct(self._session(key, session_id), stated=demand)

    def order_signal(self, signal: str, order: SignalOrder) -> None:
        """Take an order for one of the grid operator's remote signals."""
        self.grid_operator.remote.take(signal, order)
        self._wake.set()

    async def _take_over(self, earlier: "Station") -> None:
        """Go on where the last station stopped, so that the first cycle moves no limit."""
        self._sessions.take_over(earlier._sessions)
        self._stays.take_over(earlier._stays)
        self._site.take_over(earlier._site)
        self._sources.take_over(earlier._sources)
        self.grid_operator.take_over(earlier.grid_operator)
        self._recorder.take_over(earlier._recorder)
        self.planner.take_over(earlier.planner)
        self._uplink.take_over(earlier._uplink)
        if (plan := self.planner.plan) and earlier._uplink.is_leased():
            self._uplink.bid(bid := bid_for(plan.snapshot, plan.values))
            with suppress(TimeoutError):
                await asyncio.wait_for(self._dispatch_due.wait(), FIRST_GRANT_S)
            await self._uplink.exchange(bid)

    def _jobs(self) -> dict[str, Job]:
        return {
            "dispatch": lambda: _at_each(self._dispatch_due, self._dispatch),
            "accounts": lambda: _at_each(self._accounts_due, self._account),
            "restrictions": lambda: _at_each(self._record_due, self._record),
            "offers": lambda: _at_each(self._offer_due, self._offer),
            "planner": lambda: self.planner.run(self._adopt),
            "slot timer": lambda: tick_at_slots(
                self._snapshots.slots, self.clock, self.planner.ask
            ),
            "prices": self._prices.run,
            **self.forecasts.jobs(self.planner.ask),
            "bookings": self._bookings.run,
            "reservations": self._reservations.run,
            "notifications": lambda: self.notifier.watch(
                self.alerts, lambda: shortfalls(self._sessions, self.clock.now())
            ),
        }

    async def _keep_guarding(self) -> None:
        period_s = self.settings.guard_seconds
        while True:
            await self._wake.within(period_s - (self.clock.monotonic() - AFTER_POLL_S) % period_s)
            began_s = self.clock.monotonic()
            if not self._steering:
                return
            self._cycle()
            # A burst of news is taken in one cycle, and leaves time to answer the chargers.
            await asyncio.sleep(max(LEAST_GAP_S, self.clock.monotonic() - began_s))

    def _cycle(self) -> None:
        """The guard's cycle: read, fit and write. Other tasks take its readings from there."""
        now_s, limits = self.clock.monotonic(), self.grid_operator.read()
        grant_kw = self.grid_operator.within_limits(self._uplink.grant()).kw
        seen = self._site.read(grant_kw, limits, now_s)
        came_or_went = self._sessions.follow(seen.outlets, now_s)
        worst_case_kw = self._guard.cycle(self.planner.plan, grant_kw, now_s, self.clock.now())
        self._uplink.confirm(worst_case_kw, seen.grid_kw)
        self._cycled_s = now_s
        self.guard_cycles += 1
        for due in (self._offer_due, self._dispatch_due, self._accounts_due, self._record_due):
            due.set()
        if came_or_went:
            self.planner.ask()

    def _dispatch(self) -> None:
        self.planner.follow(self._uplink.grant())
        self.planner.watch(self._sessions)

    def _account(self) -> None:
        grant_kw = self._uplink.grant().kw
        self._accounts.follow(self._site.seen, self._sources.generators, grant_kw)
        self._costs.follow(self._site.seen)
        if history := self._accounts.known:
            self._stays.follow(self._site.seen.outlets, history)
        self.drivers.follow()

    def _record(self) -> None:
        self._recorder.follow(self._site.limits, self._site.seen)

    def _offer(self) -> None:
        if self._reservations.follow(self._site.seen.outlets, self._routing_score):
            self.planner.ask()

    def _grant_changed(self) -> None:
        # In this order, so that the guard finds the plan under the new grant.
        self._dispatch_due.set()
        self._wake.set()

    def _adopt(self, plan: Plan) -> None:
        self._wake.set()
        self.forecasts.judged(plan.values.forecasts)
        self._routing_score = self.planner.policy.routing_score(plan.snapshot)
        priced = len(self._snapshots.published(plan.snapshot.time_s)[0]) > 0
        self._accounts.planned(plan, priced, self._sessions)

    def _session(self, key: OutletKey, session_id: str) -> ChargingSession:
        session = self._sessions.at(key)
        if session is None or session.id != session_id:
            raise LookupError("that session is not running at this outlet")
        return session

    def _instruct(self, session: ChargingSession, **changes: object) -> None:
        self._sessions.note(session, **changes)
        session.pace = session.pace.released()
        self._replan()

    def _replan(self) -> None:
        self.planner.ask()
        self._wake.set()


async def _at_each(due: asyncio.Event, step: Callable[[], None]) -> None:
    while True:
        await due.wait()
        due.clear()
        step()


def _uplink(
    settings: StationSettings, bus: Bus, clock: Clock, alerts: Alerts, wake: Callable[[], None]
) -> CoordinatorClient:
    limit_kw, fallback_kw = settings.draw_limit_kw, settings.fallback_kw
    horizon_s = settings.ocpp.horizon_s
    return CoordinatorClient(
        bus, settings.id, limit_kw, fallback_kw, horizon_s, clock, alerts, wake
    )
