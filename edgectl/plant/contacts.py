"""Polls the contacts of a grid operator's control box on one Modbus unit."""

import asyncio
import logging
import math
from collections.abc import Iterable

from msgspec import Struct

from edgectl.plant.device import EARLY_S, PlantContext
from edgectl.plant.errors import DeviceError
from edgectl.plant.readings import DeviceHealth
from edgectl.plant.unit import MAX_READ_REGISTERS, ModbusUnit
from edgectl.settings.grid_operator import ContactSettings, ControlBoxSettings

log = logging.getLogger(__name__)

_BIT_FUNCTIONS = {"coil": 1, "discrete": 2}
_REGISTER_FUNCTIONS = {"holding": 3, "input": 4}
_WHOLE_VALUE = 0xFFFF


class _ContactRequest(Struct, frozen=True):
    table: str
    start: int
    count: int = 1


class ContactInputs:
    """Keeps the states of one unit's contacts fresh. It writes nothing."""

    def __init__(self, settings: ControlBoxSettings, context: PlantContext) -> None:
        self.name, self._contacts, self._context = settings.name, settings.contacts, context
        self._now_s = context.clock.monotonic
        self.link = context.links.to(settings.modbus)
        timeout_s = max(each.timeout_seconds for each in self._contacts.values())
        tap = context.traces.tap(self.name, "modbus")
        self._unit = ModbusUnit(self.link, settings.unit, timeout_s, MAX_READ_REGISTERS, tap)
        self._requests = _requests(self._contacts.values())
        self._stale_s = 2 * (context.period_s + timeout_s)
        self.tried = asyncio.Event()
        self._values: dict[tuple[str, int], tuple[int, float]] = {}
        """By table and address: the value, and when it was asked for."""
        self._problem: str | None = "it has not been read yet"
        self._failures = 0
        self._published: dict[str, bool | None] = {}

    def is_closed(self, signal: str) -> bool | None:
        """None until the contact has been read, and while its reading is stale."""
        return self.was_closed(signal) if self._age_s(signal) <= self._stale_s else None

    def was_closed(self, signal: str) -> bool | None:
        """The contact's last reading, however old."""
        contact = self._contacts[signal]
        if (read := self._values.get((contact.table, contact.address))) is None:
            return None
        return bool(read[0] & (_WHOLE_VALUE if contact.bit is None else 1 << contact.bit))

    def health(self) -> DeviceHealth:
        age_s = max(map(self._age_s, self._contacts))
        online = age_s <= self._stale_s
        return DeviceHealth(
            name=self.name,
            address=str(self._unit),
            online=online,
            problem=None if online else self._problem or "its answers come too late",
            manufacturer=None,
            model=None,
            age_s=age_s if age_s < math.inf else None,
            failures=self._failures,
            import_kwh=None,
            export_kwh=None,
        )

    async def run(self) -> None:
        period_s = self._context.period_s
        while True:
            await self._poll()
            self._publish()
            self.tried.set()
            due_s = math.ceil((self._now_s() + 2 * EARLY_S) / period_s) * period_s
            await asyncio.sleep(due_s - self._now_s())

    async def _poll(self) -> None:
        """An address that the unit refuses costs only the contacts of its own request."""
        problem = None
        for request in self._requests:
            asked_s = self._now_s()
            try:
                values = await self._read(request)
            except DeviceError as failure:
                problem = str(failure)
                log.debug("%s: a poll failed: %s", self.name, failure)
                if not failure.is_final:
                    break
            else:
                for address, value in enumerate(values, request.start):
                    self._values[request.table, address] = value, asked_s
        self._problem = problem
        self._failures += problem is not None

    async def _read(self, request: _ContactRequest) -> list[int]:
        table, start, count = request.table, request.start, request.count
        if table in _BIT_FUNCTIONS:
            return await self._unit.read_bits(start, count, _BIT_FUNCTIONS[table])
        data = await self._unit.read(start, count, _REGISTER_FUNCTIONS[table])
        return [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]

    def _publish(self) -> None:
        states = {signal: self.is_closed(signal) for signal in self._contacts}
        if unread := [signal for signal, closed in states.items() if closed is None]:
            counts = (f"{s} counts as {_when_unreadable(self._contacts[s])}" for s in unread)
            message = f"no reading, so {', '.join(counts)}: {self.health().problem}"
            self._context.alerts.report(self.name, "unavailable", message)
        else:
            self._context.alerts.clear(self.name, "unavailable")
        if states != self._published:
            self._published = states
            self._context.on_change()

    def _age_s(self, signal: str) -> float:
        contact = self._contacts[signal]
        _, asked_s = self._values.get((contact.table, contact.address), (0, -math.inf))
        return self._now_s() - asked_s


def _when_unreadable(contact: ContactSettings) -> str:
    return "it was last read" if contact.unreadable == "last" else contact.unreadable


def _requests(contacts: Iterable[ContactSettings]) -> list[_ContactRequest]:
    """One request for each run of neighbours. A unit may refuse an address in a gap."""
    requests: list[_ContactRequest] = []
    for table, address in sorted({(each.table, each.address) for each in contacts}):
        last = requests[-1] if requests else None
        if last and (last.table, last.start + last.count) == (table, address):
            requests[-1] = _ContactRequest(table, last.start, last.count + 1)
        else:
            requests.append(_ContactRequest(table, address))
    return requests
