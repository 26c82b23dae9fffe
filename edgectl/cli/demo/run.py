"""Starts the demo's stations, services and hardware, and steps them through a scenario."""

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
from edgectl.cli.demo.driver_page import DriverPage
from edgectl.cli.demo.drivers import SLOT_LEAD_S, VehicleDrivers
from edgectl.cli.demo.faults import faults_of
from edgectl.cli.demo.hardware import feeder_settings, generation_kw, site_spec, station_settings
from edgectl.cli.demo.past import ScenarioPrices, write_forecasts, write_past
from edgectl.cli.demo.recorder import TraceRecorder
from edgectl.clock import Clock
from edgectl.control.policies import PolicyName, make_policy
from edgectl.network.bus import Bus
from edgectl.network.coordinator import Coordinator
from edgectl.network.node_monitor import NodeMeter
from edgectl.network.services import in_process
from edgectl.replay.run import paper_options
from edgectl.replay.scenario import Scenario
from edgectl.replay.trace import Trace
from edgectl.station.station import Station
from edgectl.station.stations import open_station
from edgectl.tasks import running
from edgectl.web.coordinator_api import serve_coordinator
from edgectl.web.station.serving import serve_station
from simulators import Site


class RunningDemo(Struct, frozen=True, kw_only=True):
    """The parts of a demo that a view can show.

    `pages` are the addresses of the dashboards, by title. `slots` is None if it never ends.
    """

    scenario: Scenario
    slots: int | None
    sites: Mapping[str, Site]
    stations: Mapping[str, Station]
    coordinator: Coordinator
    pages: Mapping[str, str]


DemoView = Callable[[RunningDemo], AbstractContextManager[Callable[[], None]]]
"""Shows a demo while it is entered, through a function to call after each slot."""


class Demo:
    """Plays one scenario under one policy, and records its trace."""

    def __init__(self, scenario: Scenario, policy: PolicyName, slots: int, keep: bool) -> None:
        self._scenario, self._policy, self._keep = scenario, policy, keep
        self._faults = faults_of(scenario)
        self._trace = Trace(scenario, policy, slots)
        self._slot, self._ends_s = 0, math.inf

    def trace_so_far(self) -> Trace | None:
        return self._trace.first(self._slot) if self._slot else None

    async def play(self, folder: Path, view: DemoView, within_s: float) -> None:
        """Play the scenario. It ends early, with a slot, after `within_s` of real time."""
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
            self._apply_series(sites)
            stations, pages, driver_pages = {}, {}, {}
            for key, site in sites.items():
                stations[key] = await self._open(stack, key, site, network.bus, clock, folder)
                access = await enter(serve_station(stations[key]))
                pages[key], driver_pages[key] = access.sign_in_url, DriverPage(access, clock)
            if scenario.nodes:
                address = await enter(serve_coordinator(network.coordinator, feeder.coordinator))
                pages["the feeder"] = f"http://{address}/"
            demo = RunningDemo(
                scenario=scenario,
                slots=None if self._keep else self._trace.slots,
                sites=sites,
                stations=stations,
                coordinator=network.coordinator,
                pages=pages,
            )
            drivers = VehicleDrivers(scenario, sites, driver_pages, network.director, clock)
            await enter(running(drivers.run(range(sys.maxsize if self._keep else 1))))
            await self._step(demo, drivers, clock, stack.enter_context(view(demo)))

    async def _open(
        self, stack: AsyncExitStack, key: str, site: Site, bus: Bus, clock: Clock, folder: Path
    ) -> Station:
        scenario = self._scenario
        named = replace(scenario.settings.policy, name=self._policy)
        settings = station_settings(scenario, scenario.stations[key], named, site.urls, folder)
        await write_past(scenario, settings, clock)
        write_forecasts(scenario, settings)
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
        self,
        demo: RunningDemo,
        drivers: VehicleDrivers,
        clock: Clock,
        after_slot: Callable[[], None],
    ) -> None:
        recorder = TraceRecorder(self._trace, demo.sites)
        while (self._keep or self._slot < self._trace.slots) and time.monotonic() < self._ends_s:
            await asyncio.sleep(self._scenario.time_s(self._slot + 1) - SLOT_LEAD_S - clock.now())
            if self._slot < self._trace.slots:
                multipliers = {key: each.grant().multiplier for key, each in demo.stations.items()}
                recorder.read(self._slot, drivers.plugged, multipliers, demo.coordinator.view())
            drivers.end_slot()
            self._slot += 1
            after_slot()
            self._apply_series(demo.sites)

    def _apply_series(self, sites: Mapping[str, Site]) -> None:
        slot = self._slot % self._scenario.slots
        for key, site in sites.items():
            station = self._scenario.stations[key]
            site.load.draw(float(station.load_kw.run[slot]))
            for kind, offered_kw in generation_kw(station).items():
                site.generators[kind].offer(float(offered_kw.run[slot]))

    def _load_kw(self, node: str) -> float:
        return float(self._scenario.nodes[node].load_kw.run[self._slot % self._scenario.slots])
