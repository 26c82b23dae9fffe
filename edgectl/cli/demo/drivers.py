"""A scenario's drivers: each asks the director for a charge, and plugs in where it is sent."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime

from edgectl.clock import Clock
from edgectl.network.director import MAX_STAY_S, Director
from edgectl.network.requests import ChargeRequest, RequestState
from edgectl.replay.scenario import Scenario, ScenarioSession
from edgectl.replay.summary import FULL_KWH
from simulators import Session as SimulatedSession
from simulators import Site, Vehicle

PLUG_IN_DELAY_S = 1.0
"""From the director's answer to the plug, and from one vehicle's leaving to the next request."""
_RETRY_S = 10.0
SLOT_LEAD_S = 0.002
"""Simulated inputs change this long before a slot, so that its first readings show them."""


class VehicleDrivers:
    """Plays the scenario's sessions as requests to the director and vehicles at outlets."""

    def __init__(
        self, scenario: Scenario, sites: Mapping[str, Site], director: Director, clock: Clock
    ) -> None:
        self._scenario, self._sites, self._director, self._clock = scenario, sites, director, clock
        self._count = 0
        self.plugged: dict[str, tuple[str, SimulatedSession]] = {}

    async def run(self, passes: range) -> None:
        """Play the scenario's sessions once for each of `passes`, one after the other."""
        scenario = self._scenario
        async with asyncio.TaskGroup() as tasks:
            for number in passes:
                shift_s = number * scenario.slots * scenario.slot_s
                await asyncio.sleep(scenario.start_s + shift_s - self._clock.now())
                for session in scenario.sessions:
                    if session.energy_kwh > 0 and session.departure_s > session.arrival_s:
                        due_s = session.arrival_s + shift_s + PLUG_IN_DELAY_S
                        await asyncio.sleep(due_s - self._clock.now())
                        tasks.create_task(self._drive(session, shift_s))

    def end_slot(self) -> None:
        if self._scenario.settings.vehicles.leave_when_full:
            for site in self._sites.values():
                for simulated in [each.session for each in site.outlets if each.session]:
                    if simulated.energy_kwh > simulated.vehicle.energy_kwh - FULL_KWH:
                        site.unplug(simulated)
        self.plugged = {key: each for key, each in self.plugged.items() if each[1].left_s is None}

    async def _drive(self, session: ScenarioSession, shift_s: float) -> None:
        self._count += 1
        tag, departure_s = f"TAG{self._count}", session.departure_s + shift_s
        stated_s = min(departure_s, self._clock.now() + MAX_STAY_S - 1)
        request = ChargeRequest(
            tag=tag,
            energy_kwh=session.energy_kwh,
            departure=datetime.fromtimestamp(stated_s, UTC),
            stations=(session.station,) if session.station else (),
        )
        await self._director.ask(tag, request)
        gives_up_s = self._scenario.gives_up_s(session) + shift_s
        wait_s = PLUG_IN_DELAY_S
        while self._clock.now() + wait_s < gives_up_s:
            await asyncio.sleep(wait_s)
            wait_s = _RETRY_S
            with suppress(LookupError):
                self._plug(session, tag, departure_s, traced=not shift_s)
                return
        await self._director.cancel(tag)

    def _plug(self, session: ScenarioSession, tag: str, departure_s: float, traced: bool) -> None:
        entry = self._director.look_up(tag)
        if not (entry and entry.state is RequestState.ASSIGNED and entry.station and entry.outlet):
            raise LookupError("no outlet yet")
        vehicle = Vehicle(
            tag=tag,
            energy_kwh=session.energy_kwh,
            stay_s=departure_s - self._clock.now() - SLOT_LEAD_S,
            max_kw=session.max_kw or float("inf"),
            min_a=0.0,
        )
        simulated = self._sites[entry.station].plug(vehicle, *entry.outlet)
        if traced:
            self.plugged[session.id] = entry.station, simulated
