"""Chargers' messages that wait for the back end, in order for each charger."""

from collections import OrderedDict
from collections.abc import Collection, Iterable

from msgspec.structs import astuple

from edgectl.alerts import Alerts
from edgectl.store.database import Row
from edgectl.store.records import OutboxMessage
from edgectl.store.write_buffer import WriteBuffer

_OVERHEAD_BYTES = 400  # Of a message in memory, which is more than on the disk.


class Outbox:
    """Past `max_bytes` the oldest expendable messages go, and only then the oldest others."""

    def __init__(self, buffer: WriteBuffer, max_bytes: int, alerts: Alerts) -> None:
        self._buffer, self._max_bytes, self._alerts = buffer, max_bytes, alerts
        self._by_charger: dict[str, OrderedDict[int, OutboxMessage]] = {}
        self._expendable: OrderedDict[int, OutboxMessage] = OrderedDict()
        self._essential: OrderedDict[int, OutboxMessage] = OrderedDict()
        self._bytes = self._last_id = 0

    def __len__(self) -> int:
        return len(self._expendable) + len(self._essential)

    def put(self, charger: str, text: str, *, expendable: bool = False) -> OutboxMessage:
        """It is on the disk after `Journal.commit`, or else after the next periodic flush."""
        message = OutboxMessage(self._last_id + 1, charger, text, expendable)
        self._hold(message)
        self._buffer.add("outbox", astuple(message))
        while self._bytes > self._max_bytes:
            self.remove(next(iter((self._expendable or self._essential).values())))
            complaint = "too much waits for the back end: the oldest meter values are dropped"
            self._alerts.report("journal", "outbox", complaint)
        return message

    def chargers(self) -> list[str]:
        """Those that have messages waiting."""
        return [charger for charger, messages in self._by_charger.items() if messages]

    def waiting(self, charger: str) -> Collection[OutboxMessage]:
        """The oldest first. It is a view, so the outbox must not change while it is read."""
        return self._by_charger.get(charger, {}).values()

    def move(self, old: str, new: str) -> None:
        """Give one charger's messages to another, in the order in which they all came."""
        messages = sorted([*self.waiting(old), *self.waiting(new)], key=astuple)
        for message in messages:
            self.remove(message)
        for message in messages:
            self.put(new, message.text, expendable=message.expendable)

    def remove(self, message: OutboxMessage) -> bool:
        """True if it has reached the disk, where it stays until the next commit."""
        if self._kind_of(message).get(message.id) != message:
            return False
        del self._by_charger[message.charger][message.id]
        del self._kind_of(message)[message.id]
        self._bytes -= len(message.text) + _OVERHEAD_BYTES
        self._buffer.delete("outbox", message.id)
        if self._bytes < self._max_bytes / 2:
            self._alerts.clear("journal", "outbox")
        return self._buffer.deletes("outbox", message.id)

    def load(self, rows: Iterable[Row]) -> None:
        """What was stored goes before what came while the file could not be opened."""
        later = sorted([*self._essential.values(), *self._expendable.values()], key=astuple)
        for message in later:
            self.remove(message)
        for key, charger, text, expendable in rows:
            self._hold(OutboxMessage(key, str(charger), str(text), bool(expendable)))
        for message in later:
            self.put(message.charger, message.text, expendable=message.expendable)

    def queue_all(self) -> None:
        for message in (*self._essential.values(), *self._expendable.values()):
            self._buffer.put("outbox", astuple(message))

    def _hold(self, message: OutboxMessage) -> None:
        self._by_charger.setdefault(message.charger, OrderedDict())[message.id] = message
        self._kind_of(message)[message.id] = message
        self._bytes += len(message.text) + _OVERHEAD_BYTES
        self._last_id = max(self._last_id, message.id)

    def _kind_of(self, message: OutboxMessage) -> OrderedDict[int, OutboxMessage]:
        return self._expendable if message.expendable else self._essential
