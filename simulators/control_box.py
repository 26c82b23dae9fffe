"""A grid operator's control box: its contacts, the inputs that show them, and what they demand."""

import math
from collections.abc import Callable, Collection, Iterable

from simulators.faults import METER_FAULTS, ActiveFaults
from simulators.modbus.devices import SimulatedDevice
from simulators.modbus.unit import SimulatedUnit
from simulators.plant import SimulatedBattery
from simulators.specs import ContactSpec, ControlBoxSpec
from simulators.wiring import LimitMonitors, MeteringPoint

CONTROL_BOX_FAULTS = tuple(kind for kind in METER_FAULTS if kind != "absurd")
_BIT_FUNCTIONS = {"coil": 1, "discrete": 2}


class SimulatedContact:
    """One contact. It starts in the state in which it demands nothing."""

    def __init__(self, spec: ContactSpec) -> None:
        self.spec, self.closed = spec, not spec.active_when_closed
        self.listeners: list[Callable[[], None]] = []

    @property
    def active(self) -> bool:
        return self.closed == self.spec.active_when_closed

    def switch(self, closed: bool) -> None:
        self.closed = closed
        for listener in self.listeners:
            listener()


class SimulatedControlBox(SimulatedDevice):
    """A unit that answers functions 1 to 4 at its contacts' addresses, and takes no writes."""

    def __init__(self, spec: ControlBoxSpec) -> None:
        faults = ActiveFaults(CONTROL_BOX_FAULTS)
        self._unit = SimulatedUnit({}, faults, read_functions=(1, 2, 3, 4))
        self._inputs = self._unit.input_registers = SimulatedUnit({}, faults)
        super().__init__(spec, {spec.unit: self._unit}, faults)
        self.contacts = {each.id: SimulatedContact(each) for each in spec.contacts}
        faults.listeners.append(self._show)
        for contact in self.contacts.values():
            contact.listeners.append(self._show)
        self._show()

    def _show(self) -> None:
        if self.faults.has("frozen"):
            return
        values: dict[tuple[str, int], int] = {}
        for each in self.contacts.values():
            place = each.spec.table, each.spec.address
            values[place] = values.get(place, 0) | each.closed << each.spec.bit
        for (table, address), value in values.items():
            if table in _BIT_FUNCTIONS:
                self._unit.bits[_BIT_FUNCTIONS[table], address] = bool(value)
            else:
                (self._inputs if table == "input" else self._unit).fill(address, value.to_bytes(2))


def watch_contacts(
    contacts: Collection[SimulatedContact],
    limits: LimitMonitors,
    grid: MeteringPoint,
    outlets: Collection[MeteringPoint],
    batteries: Iterable[SimulatedBattery],
) -> None:
    """Add the limits "consumption" and "feed-in", which follow the lowest active contact."""

    def consumption_kw() -> float:
        charging_kw = sum(max(0.0, -each.kw) for each in batteries)
        return min(grid.kw, charging_kw + sum(each.kw for each in outlets))

    def follow() -> None:
        active = [each.spec for each in contacts if each.active]
        limits["consumption"].value = min((s.consumption_kw for s in active), default=math.inf)
        limits["feed-in"].value = min((s.feed_in_kw for s in active), default=math.inf)

    if contacts:
        limits.watch("consumption", "kW", math.inf, grid, consumption_kw)
        limits.watch("feed-in", "kW", math.inf, grid, lambda: -grid.kw)
    for each in contacts:
        each.listeners.append(follow)
