"""From the site's readings to the snapshot and outlook that a policy decides on."""

import asyncio
from collections.abc import Sequence
from typing import Protocol

from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.control.floats import Floats
from edgectl.control.limits import GRID, OPERATOR_KEYS, Room
from edgectl.control.outlook import Outlook, StationHistory
from edgectl.control.records import Generation, Peak, PluggedVehicle, Snapshot
from edgectl.control.restrictions import GridLimits
from edgectl.control.sharing import Sharing
from edgectl.control.snapshots import SiteState, build_snapshot
from edgectl.control.surplus import SmoothedSurplus
from edgectl.settings.station import StationSettings
from edgectl.station.accounts import EnergyAccounting
from edgectl.station.charging_sessions import ChargingSession, ChargingSessions
from edgectl.station.forecasts import StationForecasts
from edgectl.station.site import SiteMonitor, takes_orders
from edgectl.station.slots import Slots
from edgectl.station.sources import GeneratorsAndBatteries

MARGIN_S = 600.0
"""Vehicles are planned to be ready this long before they leave."""
_LEAST_KW = 0.1
_NOTABLE_KW = 1.0
_BELIEFS_AT_ONCE = 10


class Prices(Protocol):
    """A source of published energy prices."""

    def published(self, start_s: float, slot_s: float) -> Floats: ...

    async def run(self) -> None: ...


class SnapshotBuilder:
    """Describes the live site to `control.snapshots`, which builds the snapshot."""

    def __init__(
        self,
        settings: StationSettings,
        site: SiteMonitor,
        sessions: ChargingSessions,
        sources: GeneratorsAndBatteries,
        accounts: EnergyAccounting,
        prices: Prices,
        forecasts: StationForecasts,
        clock: Clock,
    ) -> None:
        self._settings, self._site, self._sessions, self._sources = (
            settings,
            site,
            sessions,
            sources,
        )
        self._accounts, self._prices, self._clock = accounts, prices, clock
        self._forecasts = forecasts
        self._tariff = settings.tariff.tariff(settings.timezone)
        self.slots = Slots(settings.slot_seconds, settings.timezone)
        self._surplus = SmoothedSurplus()
        self._taken_may_wait: dict[str, bool] = {}
        self._taken_aside_kw = 0.0
        self._schedule, self._taken_limits = settings.weekly_schedule(), GridLimits()

    async def take(self) -> tuple[Snapshot, Outlook]:
        forecasts = await self._forecasts.known()
        await self._form_beliefs(await self._accounts.history())
        history = await self._accounts.history()
        now_s, seen, chargers = self._clock.now(), self._site.seen, self._settings.chargers
        generation, base_load_kw = self.read_surplus()
        import_per_mwh, export_per_mwh = self.published(now_s)
        state = SiteState(
            time_s=now_s,
            left_s=max(1.0, self.slots.left_s(now_s)),
            connection_kw=min(self._settings.draw_limit_kw, self._site.wiring.fused_kw),
            outlets=len(seen.outlets),
            outlet_kw=max((charger.max_kw for charger in chargers), default=0.0),
            generation=generation,
            base_load_kw=base_load_kw,
            battery=self._sources.batteries.storage,
            vehicles=self._vehicles(now_s),
            import_per_mwh=import_per_mwh,
            export_per_mwh=export_per_mwh,
            limits=self._site.limits,
            schedule=self._schedule,
            forecasts=forecasts,
        )
        snapshot, outlook = build_snapshot(state, self._tariff, history, self._accounts.peak)
        snapshot = replace(snapshot, peak=self.present_peak(snapshot))
        self._taken_may_wait = {each.id: each.may_wait(now_s) for each in self._needy()}
        self._taken_aside_kw, self._taken_limits = self._aside_kw(), state.limits
        return snapshot, outlook

    def read_surplus(self) -> tuple[Generation, float]:
        """Take in the latest readings, and return generation and base load, both smoothed.

        The base load includes what is set aside for outlets that take no orders.
        """
        generation, seen = self._sources.generators.generation, self._site.seen
        self._surplus.observe(generation, seen.base_load_kw, self._clock.monotonic())
        return self._surplus.generation, self._surplus.base_load_kw + self._aside_kw()

    def present_peak(self, snapshot: Snapshot) -> Peak | None:
        """The snapshot's peak charge, with what the present quarter has drawn by now."""
        gone_share, so_far_kw = self._accounts.peak.quarter_so_far(self._clock.now())
        return snapshot.peak and replace(snapshot.peak, gone_share=gone_share, so_far_kw=so_far_kw)

    def is_outdated(self) -> bool:
        """Whether the last snapshot lacks a vehicle that would charge, such as one that has woken
        or whose charger is back, or is wrong about who may wait, or sets notably too much or too
        little aside, or has other limits than the grid operator's present ones."""
        if self._site.limits != self._taken_limits:
            return True
        now_s, taken = self._clock.now(), self._taken_may_wait
        differs = any(taken.get(each.id) != each.may_wait(now_s) for each in self._needy())
        return differs or abs(self._aside_kw() - self._taken_aside_kw) > _NOTABLE_KW

    def published(self, now_s: float) -> tuple[Floats, Floats]:
        """All-in prices of import and export, from the present slot on; empty if unknown."""
        start_s, slot_s = self.slots.start_s(now_s), self.slots.length_s
        spot = self._prices.published(start_s, slot_s)
        return self._tariff.import_per_mwh(start_s, slot_s, spot), self._tariff.export_per_mwh(spot)

    async def _form_beliefs(self, history: StationHistory) -> None:
        """Form them a few at a time: a thousand at once, as after a start, would hold the guard."""
        now_s = self._clock.now()
        new = [each for each in self._needy() if not history.drivers.knows(each.id)]
        for number, session in enumerate(new, 1):
            if not session.is_booked:
                arrival_s = min(now_s, session.reported.start_s)
                driver = session.driver(now_s)
                history.drivers.expect(session.id, driver, arrival_s, session.max_kw, now_s)
            if number % _BELIEFS_AT_ONCE == 0:
                await asyncio.sleep(0)

    def _aside_kw(self) -> float:
        return sum(each.worst_case_kw for each in self._site.seen.outlets if not takes_orders(each))

    def _needy(self) -> list[ChargingSession]:
        return [
            session
            for session in self._sessions
            if session.outlet.controllable
            and session.wants_power
            and session.pace.observed_max_kw != 0
            and session.max_kw > 0
        ]

    def _vehicles(self, now_s: float) -> tuple[PluggedVehicle, ...]:
        needy = self._needy()
        shares_kw = zip(needy, self._shares_of_fuses_kw(needy), strict=True)
        return tuple(_vehicle(session, kw, now_s) for session, kw in shares_kw)

    def _shares_of_fuses_kw(self, sessions: Sequence[ChargingSession]) -> list[float]:
        """What each gets if all charge at once. Policies know no fuses, and count on no more."""
        unlimited = dict.fromkeys((GRID, *OPERATOR_KEYS), float("inf"))
        room = Room(self._site.room(self._settings.draw_limit_kw) | unlimited)
        consumers = [
            replace(self._site.consumer(session.outlet), min_kw=0.0) for session in sessions
        ]
        sharing = Sharing(consumers, room)
        sharing.serve([session.max_kw for session in sessions])
        return [max(_LEAST_KW, kw) for kw in sharing.rates_kw]


def _vehicle(session: ChargingSession, max_kw: float, now_s: float) -> PluggedVehicle:
    deadline_s = session.deadline_s(now_s)
    return PluggedVehicle(
        id=session.id,
        arrival_s=min(now_s, session.reported.start_s),
        max_kw=max_kw,
        needed_kwh=session.needed_kwh,
        departure_s=None if deadline_s is None else max(now_s, deadline_s - MARGIN_S),
        min_kw=min(max_kw, session.outlet.min_kw),
        priority=session.priority,
        driver=None if session.is_booked else session.driver(now_s),
    )
