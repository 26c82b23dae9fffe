"""A scenario's drivers: each books through the director, or just plugs in and may state a need."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime

from edgectl.cli.demo.driver_page import DriverPage
from edgectl.cli.demo.hardware import card_of, vehicle_of
from edgectl.clock import Clock
from edgectl.network.director import MAX_STAY_S, Director
from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.replay.scenario import Scenario, ScenarioSession
from edgectl.replay.summary import FULL_KWH
from simulators import Session as SimulatedSession
from simulators import Site

PLUG_IN_DELAY_S = 1.0
"""From the director's answer to the plug, and from one vehicle's leaving to the next request."""
_RETRY_S = 10.0
SLOT_LEAD_S = 0.002
"""Simulated inputs change this long before a slot, so that its first readings show them."""

_Place = tuple[str, str | None, int | None]
"""A station, and a charger and outlet unless any free one will do."""


class VehicleDrivers:
    """Plays the scenario's sessions as vehicles at outlets.

    Where true needs are known, they reach the station as bookings. Otherwise it gets only what was
    stated, through the driver's page.
    """

    def __init__(
        self,
        scenario: Scenario,
        sites: Mapping[str, Site],
        pages: Mapping[str, DriverPage],
        director: Director,
        clock: Clock,
    ) -> None:
        self._scenario, self._sites, self._director, self._clock = scenario, sites, director, clock
        self._pages, self._count = pages, 0
        self.plugged: dict[str, tuple[str, SimulatedSession]] = {}

    async def run(self, passes: range) -> None:
        """Play the scenario's sessions once for each of `passes`, one after the other."""
        scenario = self._scenario
        drive = self._book if scenario.are_needs_known else self._walk_up
        async with asyncio.TaskGroup() as tasks:
            for number in passes:
                shift_s = number * scenario.slots * scenario.slot_s
                await asyncio.sleep(scenario.start_s + shift_s - self._clock.now())
                for session in scenario.sessions:
                    if session.energy_kwh > 0 and session.departure_s > session.arrival_s:
                        due_s = session.arrival_s + shift_s + PLUG_IN_DELAY_S
                        await asyncio.sleep(due_s - self._clock.now())
                        tasks.create_task(drive(session, shift_s))

    def end_slot(self) -> None:
        if self._scenario.settings.vehicles.leave_when_full:
            for site in self._sites.values():
                for simulated in [each.session for each in site.outlets if each.session]:
                    if simulated.energy_kwh > simulated.vehicle.energy_kwh - FULL_KWH:
                        site.unplug(simulated)
        self.plugged = {key: each for key, each in self.plugged.items() if each[1].left_s is None}

    async def _book(self, session: ScenarioSession, shift_s: float) -> None:
        tag = self._new_tag()
        stated_s = min(session.departure_s + shift_s, self._clock.now() + MAX_STAY_S - 1)
        request = ChargeRequest(
            tag=tag,
            energy_kwh=session.energy_kwh,
            departure=datetime.fromtimestamp(stated_s, UTC),
            stations=(session.station,) if session.station else (),
        )
        await self._director.ask(tag, request)
        if not await self._plug(session, tag, shift_s, lambda: self._assigned(tag)):
            await self._director.cancel(tag)

    async def _walk_up(self, session: ScenarioSession, shift_s: float) -> None:
        """A driver with no tag has one that is never seen again."""
        tag = card_of(session.tag) if session.tag else self._new_tag()

        def place() -> _Place:
            return session.station or max(self._sites, key=self._free_outlets), None, None

        if plugged := await self._plug(session, tag, shift_s, place):
            station, simulated = plugged
            await self._pages[station].state(session, shift_s, simulated)

    async def _plug(
        self, session: ScenarioSession, tag: str, shift_s: float, place: Callable[[], _Place]
    ) -> tuple[str, SimulatedSession] | None:
        """Try until the driver gives up. `place` raises LookupError while there is none."""
        gives_up_s = self._scenario.gives_up_s(session) + shift_s
        wait_s = PLUG_IN_DELAY_S
        while self._clock.now() + wait_s < gives_up_s:
            await asyncio.sleep(wait_s)
            wait_s = _RETRY_S
            with suppress(LookupError):
                station, charger, outlet = place()
                stay_s = session.departure_s + shift_s - self._clock.now() - SLOT_LEAD_S
                vehicle = vehicle_of(session, self._scenario.stations[station], tag, stay_s)
                plugged = station, self._sites[station].plug(vehicle, charger, outlet)
                if not shift_s:
                    self.plugged[session.id] = plugged
                return plugged
        return None

    def _assigned(self, tag: str) -> _Place:
        entry = self._director.look_up(tag)
        if not (entry and entry.state is RequestState.ASSIGNED and entry.station and entry.outlet):
            raise LookupError("no outlet yet")
        return entry.station, *entry.outlet

    def _free_outlets(self, station: str) -> int:
        return sum(outlet.session is None for outlet in self._sites[station].outlets)

    def _new_tag(self) -> str:
        self._count += 1
        return f"VISITOR-{self._count}"
