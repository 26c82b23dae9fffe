"""Vehicles on their way to an outlet: at the station that they name, or where they are directed."""

from collections import deque
from collections.abc import Mapping

from edgectl.control.directing import FreeOutlets, OutletRequest, direct
from edgectl.replay.scenario import Scenario, ScenarioSession
from edgectl.replay.site import ReplayedSite


class VehicleTraffic:
    """Brings a scenario's vehicles to their outlets, and takes them away again."""

    def __init__(self, scenario: Scenario, sites: Mapping[str, ReplayedSite]) -> None:
        self._scenario, self._sites = scenario, sites
        self._coming = deque(scenario.sessions)
        self._waiting: list[ScenarioSession] = []

    def advance(self, slot: int) -> None:
        """Let vehicles leave and arrive. Those that name a station plug in first, in turn."""
        time_s = self._scenario.time_s(slot)
        for site in self._sites.values():
            site.let_leave(time_s)
        while self._coming and self._coming[0].arrival_s <= time_s:
            self._waiting.append(self._coming.popleft())
        waiting, self._waiting = self._waiting, []
        undirected = {}
        for session in waiting:
            if self._scenario.gives_up_s(session) <= time_s:
                continue
            if session.station is None:
                undirected[session.id] = session
            elif self._sites[session.station].free_outlets:
                self._sites[session.station].plug_in(session, time_s)
            else:
                self._waiting.append(session)
        if undirected:
            self._direct(undirected, slot)

    def _direct(self, sessions: dict[str, ScenarioSession], slot: int) -> None:
        is_known = self._scenario.are_needs_known
        requests = [
            OutletRequest(each.id, each.energy_kwh if is_known else each.stated_kwh or 0.0)
            for each in sessions.values()
        ]
        offers = {
            key: FreeOutlets(
                site.policy.routing_score(site.snapshot(slot)[0]), range(site.free_outlets)
            )
            for key, site in self._sites.items()
            if site.free_outlets
        }
        for key, (station, _) in direct(requests, offers).items():
            self._sites[station].plug_in(sessions.pop(key), self._scenario.time_s(slot))
        self._waiting += sessions.values()
