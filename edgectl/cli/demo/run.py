"""Building the demo's world, and stepping it through a scenario."""

import asyncio
import math
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, AsyncExitStack
from functools import partial
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.cli.demo.drivers import BEFORE_S, Drivers
from edgectl.cli.demo.faults import faults_of
from edgectl.cli.demo.hardware import feeder_settings, site_spec, station_settings
from edgectl.cli.demo.meters import Meters
from edgectl.cli.demo.past import ScenarioPrices, write_past
from edgectl.clock import Clock
from edgectl.control.policies import PolicyName, make_policy
from edgectl.network.bus import Bus
from edgectl.network.coordinator import Coordinator
from edgectl.network.node_monitor import NodeMeter
from edgectl.network.services import in_process
from edgectl.replay.run import paper_options
from edgectl.replay.scenario import Scenario
from edgectl.replay.trace import Trace
from edgectl.station.station import Station, open_station
from edgectl.tasks import running
from edgectl.web.coordinator_api import serve_coordinator
from edgectl.web.station.serving import serve_station
from simulators import Site


class World(Struct, frozen=True, kw_only=True):
    """`pages` are the addresses of the dashboards, by title. `slots` is None if it never ends."""

    scenario: Scenario
    slots: int | None
    sites: Mapping[str, Site]
    stations: Mapping[str, Station]
    coordinator: Coordinator
    pages: Mapping[str, str]


Watcher = Callable[[World], AbstractContextManager[Callable[[], None]]]
"""Gives a function to call after each slot."""


class Demo:
    def __init__(self, scenario: Scenario, policy: PolicyName, slots: int, keep: bool) -> None:
        self._scenario, self._policy, self._keep = scenario, policy, keep
        self._faults = faults_of(scenario)
        self._trace = Trace(scenario, policy, slots)
        self._slot, self._ends_s = 0, math.inf

    def trace_so_far(self) -> Trace | None:
        return self._trace.first(self._slot) if self._slot else None

    async def play(self, folder: Path, watcher: Watcher, within_s: float) -> None:
        """It ends early, with a slot, once `within_s` of real time have passed."""
        self._ends_s = time.monotonic() + within_s
        scenario, clock = self._scenario, Clock.starting_at(self._scenario.start_s)
        feeder = feeder_settings(scenario)
        node_meters = {
            key: NodeMeter(partial(self._load_kw, key), list(scenario.past_loads(key)))
            for key in scenario.nodes
        }
        async with AsyncExitStack() as stack:
            enter = stack.enter_async_context
            network = await enter(in_process(feeder, clock, Alerts(clock), node_meters))
            assert network.coordinator and network.director
            sites = {
                key: await enter(Site(site_spec(station), start_s=clock.now()))
                for key, station in scenario.stations.items()
            }
            self._blow(sites)
            stations, pages = {}, {}
            for key, site in sites.items():
                stations[key] = await self._open(stack, key, site, network.bus, clock, folder)
                pages[key] = (await enter(serve_station(stations[key]))).sign_in_url
            if scenario.nodes:
                address = await enter(serve_coordinator(network.coordinator, feeder.coordinator))
                pages["the feeder"] = f"http://{address}/"
            world = World(
                scenario=scenario,
                slots=None if self._keep else self._trace.slots,
                sites=sites,
                stations=stations,
                coordinator=network.coordinator,
                pages=pages,
            )
            drivers = Drivers(scenario, sites, network.director, clock)
            await enter(running(drivers.run(range(sys.maxsize if self._keep else 1))))
            await self._step(world, drivers, clock, stack.enter_context(watcher(world)))

    async def _open(
        self, stack: AsyncExitStack, key: str, site: Site, bus: Bus, clock: Clock, folder: Path
    ) -> Station:
        scenario = self._scenario
        named = replace(scenario.settings.policy, name=self._policy)
        settings = station_settings(scenario, scenario.stations[key], named, site.urls, folder)
        await write_past(scenario, settings, clock)
        opening = open_station(
            settings,
            clock,
            bus=bus,
            prices=ScenarioPrices(scenario),
            policy=make_policy(self._policy, paper_options(scenario)),
        )
        station = await stack.enter_async_context(opening)
        site.connect(f"ws://127.0.0.1:{station.charge_points.port}")
        site.play(faults=self._faults.get(key, ()))
        return station

    async def _step(
        self, world: World, drivers: Drivers, clock: Clock, after_slot: Callable[[], None]
    ) -> None:
        meters = Meters(self._trace, world.sites)
        while (self._keep or self._slot < self._trace.slots) and time.monotonic() < self._ends_s:
            await asyncio.sleep(self._scenario.time_s(self._slot + 1) - BEFORE_S - clock.now())
            if self._slot < self._trace.slots:
                multipliers = {key: each.grant().multiplier for key, each in world.stations.items()}
                meters.read(self._slot, drivers.plugged, multipliers, world.coordinator.view())
            drivers.end_slot()
            self._slot += 1
            after_slot()
            self._blow(world.sites)

    def _blow(self, sites: Mapping[str, Site]) -> None:
        for key, site in sites.items():
            if site.turbine:
                wind_kw = self._scenario.stations[key].wind_kw.run
                site.turbine.blow(float(wind_kw[self._slot % self._scenario.slots]))

    def _load_kw(self, node: str) -> float:
        return float(self._scenario.nodes[node].load_kw.run[self._slot % self._scenario.slots])
