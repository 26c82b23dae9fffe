"""A simulated site: its devices, their wiring, and what is scheduled to happen."""

import asyncio
import math
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from contextlib import AsyncExitStack
from typing import Self

from msgspec.structs import replace

from simulators.chargers.build import build_charger
from simulators.chargers.outlet import SimulatedOutlet
from simulators.control_box import SimulatedControlBox, watch_contacts
from simulators.faults import CHARGER_FAULTS, ActiveFaults, Fault, FaultKind
from simulators.feeder import FeederNode
from simulators.hybrid import HybridInverter
from simulators.modbus.devices import (
    serving,
)
from simulators.plant import Load, SimulatedBattery, SimulatedGenerator
from simulators.session import Session
from simulators.site_devices import site_devices
from simulators.site_names import check_site_names
from simulators.specs import AssetSpec, HybridSpec, SiteSpec, meter_name
from simulators.timeline import INSTANT_S, SiteTimeline
from simulators.visits import Vehicle, Visit
from simulators.wiring import LimitMonitors, MeteringPoint

_KEPT_SESSIONS = 100_000

Steps = Iterable[tuple[float, float]]


class Site:
    """An emulated site. Build it on a running loop; its Modbus devices answer while it is entered.

    Times are seconds since it was built; `start_s` is what the chargers' clocks read then. `loads`
    has a building for each circuit, and for the main busbar under None. `load`, `battery` and
    `turbine` are short forms for that building, the first battery and the first wind turbine.
    """

    def __init__(
        self, spec: SiteSpec, *, start_s: float | None = None, node: FeederNode | None = None
    ) -> None:
        check_site_names(spec)
        self.spec = spec
        # A one-phase site is a single loop, whichever conductor closes it.
        self._neutral = spec.neutral or spec.phases == 1
        self.timeline = timeline = SiteTimeline(start_s)
        self.grid = MeteringPoint(timeline, node.point if node else None)
        self.circuits: dict[str, MeteringPoint] = {}
        for circuit in spec.circuits:
            self._circuit(circuit.id)
        self.limits = self._watch()
        self.loads = {name: self._load(name) for name in (None, *self.circuits)}
        self.batteries = {
            each.id: SimulatedBattery(each, timeline, self._terminal(each))
            for each in spec.all_batteries
        }
        self.generators = {
            each.id: SimulatedGenerator(each, timeline, self._terminal(each))
            for each in spec.all_generators
        }
        self.hybrids = [self._hybrid(each) for each in spec.hybrids]
        self.load = self.loads[None]
        self.battery = next(iter(self.batteries.values()), None)
        self.turbine = next((g for g in self.generators.values() if g.spec.kind == "wind"), None)
        points = {name: self._circuit(name) for name in self.loads}
        self.devices = site_devices(
            spec,
            timeline,
            self.hybrids,
            self.batteries,
            self.generators,
            points,
        )
        self.chargers = {
            c.id: build_charger(c, timeline, self._circuit(c.circuit), self._neutral)
            for c in spec.chargers
        }
        boxes = {each.id: SimulatedControlBox(each) for each in spec.control_boxes}
        self.devices |= boxes
        self.contacts = {key: each for box in boxes.values() for key, each in box.contacts.items()}
        outlets, batteries = [each.point for each in self.outlets], self.batteries.values()
        watch_contacts(self.contacts.values(), self.limits, self.grid, outlets, batteries)
        self.sessions: deque[Session] = deque(maxlen=_KEPT_SESSIONS)
        self.turned_away = 0
        self._dialling: list[asyncio.Task[None]] = []
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        await self._stack.enter_async_context(serving(self.devices, self.timeline))
        return self

    async def __aexit__(self, *_: object) -> None:
        self.timeline.stop()
        async with self._stack:
            for task in self._dialling:
                task.cancel()
            ends = await asyncio.gather(*self._dialling, return_exceptions=True)
        if errors := [end for end in ends if isinstance(end, Exception)]:
            raise errors[0]

    @property
    def elapsed_s(self) -> float:
        return self.timeline.elapsed_s

    @property
    def urls(self) -> dict[str, str]:
        """Where each Modbus device answers, by its name."""
        return {name: device.url for name, device in self.devices.items()}

    @property
    def outlets(self) -> list[SimulatedOutlet]:
        return [outlet for charger in self.chargers.values() for outlet in charger.outlets]

    @property
    def delivered_kwh(self) -> float:
        return sum(outlet.point.imported_kwh for outlet in self.outlets)

    @property
    def fault_targets(self) -> dict[str, Collection[FaultKind]]:
        """Each target of a fault, with the kinds that it can suffer."""
        targets = {name: device.faults.possible for name, device in self.devices.items()}
        names = [*self.chargers, "chargers"] if self.chargers else []
        return targets | dict.fromkeys(names, CHARGER_FAULTS)

    def connect(self, url: str, chargers: Iterable[str] | None = None) -> None:
        """Have chargers (all, unless named) dial `url`/their id, and redial when they lose it."""
        if not url.startswith(("ws://", "wss://")):
            raise ValueError(f"{url!r} starts with neither ws:// nor wss://")
        for name in self.chargers if chargers is None else chargers:
            self._dialling.append(asyncio.create_task(self.chargers[name].run(url)))

    async def ready(self, within_s: float = 120.0) -> None:
        """Wait until every charger has been accepted."""
        try:
            async with asyncio.timeout(within_s):
                for charger in self.chargers.values():
                    await charger.client.online.wait()
        except TimeoutError:
            name, late = next((name, c) for name, c in self.chargers.items() if not c.online)
            cause = late.last_error or "it has not been accepted"
            raise TimeoutError(f"{name} is not online: {cause}") from None

    def plug(
        self, vehicle: Vehicle | None = None, charger: str | None = None, outlet: int | None = None
    ) -> Session:
        """Plug a vehicle in, at an outlet reserved for its tag or else the first free one named.

        Raises LookupError if there is none.
        """
        vehicle = vehicle or Vehicle()
        named = self.outlets if charger is None else self.chargers[charger].outlets
        named = [each for each in named if outlet in (None, each.number)]
        for each in named:
            # A departure makes room for an arrival of the same instant.
            if each.session and each.session.due_to_leave_s <= self.elapsed_s + INSTANT_S:
                each.unplug()
        free = [each for each in named if not each.session and each.access.admits(vehicle.tag)]
        if not free:
            raise LookupError("no such outlet is free")
        session = min(free, key=lambda each: each.reservation is None).plug(vehicle)
        self.sessions.append(session)
        if vehicle.stay_s < math.inf:
            self.timeline.later(vehicle.stay_s, self.unplug, session)
        return session

    def unplug(self, session: Session) -> None:
        if session.left_s is None:
            self.chargers[session.charger].outlets[session.outlet - 1].unplug()

    def inject(self, fault: Fault) -> None:
        """Schedule a fault for its `start_s`, or now if that has passed, at its whole length."""
        targeted = self._faults_of_target(fault)

        def begin(_: object) -> None:
            for faults in targeted:
                faults.begin(fault)
            if fault.length_s < math.inf:
                self.timeline.later(fault.length_s, self.heal, fault)

        self.timeline.play([(fault.start_s, None)], begin)

    def heal(self, fault: Fault) -> None:
        for faults in self._faults_of_target(fault):
            faults.end(fault)

    def play(
        self,
        *,
        visits: Iterable[Visit] = (),
        wind: Steps = (),
        load: Steps = (),
        faults: Iterable[Fault] = (),
        generation: Mapping[str, Steps] | None = None,
        loads: Mapping[str | None, Steps] | None = None,
    ) -> None:
        """Schedule what is to happen. Steps and `visits` are sorted by time, and may be endless.

        `generation` has steps of (seconds, kW) by generator, and `loads` by circuit. `wind` and
        `load` are short forms for those of `turbine` and of the main busbar.
        """
        for fault in faults:
            self.inject(fault)
        self.timeline.play(((visit.at_s, visit) for visit in visits), self._receive)
        offers = [(self.turbine.spec.id, wind)] if self.turbine else []
        for name, steps in (*offers, *(generation or {}).items()):
            self.timeline.play(steps, self.generators[name].offer)
        for circuit, steps in ((None, load), *(loads or {}).items()):
            self.timeline.play(steps, self.loads[circuit].draw)

    def _receive(self, visit: Visit) -> None:
        try:
            self.plug(visit.vehicle, visit.charger, visit.outlet)
        except LookupError:
            self.turned_away += 1

    def _faults_of_target(self, fault: Fault) -> list[ActiveFaults]:
        targets = self.fault_targets
        if fault.target not in targets:
            raise ValueError(f"there is no {fault.target!r} here for a fault to hit")
        if fault.kind not in targets[fault.target]:
            raise ValueError(f"{fault.target!r} cannot suffer the fault {fault.kind!r}")
        if fault.target in self.chargers:
            return [self.chargers[fault.target].faults]
        if fault.target in self.devices:
            return [self.devices[fault.target].faults]
        return [charger.faults for charger in self.chargers.values()]

    def _load(self, circuit: str | None, lines: tuple[int, ...] | None = None) -> Load:
        spec, busbar = self.spec, self._circuit(circuit)
        return Load(self.timeline, busbar, spec.volts, lines or range(spec.phases), self._neutral)

    def _terminal(self, asset: AssetSpec) -> Load:
        """Where an asset's power goes: to its busbar, or to the DC side of its hybrid."""
        if any(asset.id in hybrid.parts for hybrid in self.spec.hybrids):
            return Load(self.timeline, MeteringPoint(self.timeline), self.spec.volts, range(3))
        return self._load(asset.circuit, asset.lines)

    def _hybrid(self, spec: HybridSpec) -> HybridInverter:
        battery = next((self.batteries[n] for n in spec.parts if n in self.batteries), None)
        generator = next((self.generators[n] for n in spec.parts if n in self.generators), None)
        metered = [circuit for circuit in self.spec.meters if meter_name(circuit) in spec.parts]
        metered_circuit, part = next(iter(metered), None), battery or generator
        load = self._load(part.spec.circuit, part.spec.lines) if part else self._load(None)
        devices = self.spec.devices
        quirks = (*spec.quirks, *(quirk for name in spec.parts for quirk in devices[name].quirks))
        return HybridInverter(
            replace(spec, quirks=quirks),
            self.timeline,
            load,
            self._circuit(metered_circuit),
            battery,
            generator,
            shows_meter=bool(metered),
        )

    def _circuit(self, name: str | None, below: tuple[str, ...] = ()) -> MeteringPoint:
        if name is None:
            return self.grid
        if name not in self.circuits:
            parents = {circuit.id: circuit.parent for circuit in self.spec.circuits}
            if name not in parents or name in below:
                raise ValueError(f"the circuit {name!r} is unknown, or feeds itself")
            self.circuits[name] = MeteringPoint(
                self.timeline, self._circuit(parents[name], (*below, name))
            )
        return self.circuits[name]

    def _watch(self) -> LimitMonitors:
        spec, grid, limits = self.spec, self.grid, LimitMonitors(self.timeline)
        limits.watch("grid", "kW", spec.limit_kw, grid, lambda: grid.kw)
        limits.watch("export", "kW", spec.export_limit_kw, grid, lambda: -grid.kw)
        limits.watch(
            "imbalance", "A", spec.imbalance_a, grid, lambda: max(grid.amps) - min(grid.amps)
        )
        limits.watch_fuse("", spec.fuse_a, grid)
        for circuit in spec.circuits:
            limits.watch_fuse(f"{circuit.id}/", circuit.fuse_a, self.circuits[circuit.id])
        return limits
