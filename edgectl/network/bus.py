"""Messages by subject, with no promise of delivery, order or singleness."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import msgspec

from edgectl.alerts import Alerts
from edgectl.network.messages import MAX_BYTES, M, Topic
from edgectl.tasks import FailureReporter
from edgectl.text import quoted

K = TypeVar("K")


class _Callbacks(Generic[K]):
    """Callbacks that are taken off again when their block ends."""

    def __init__(self) -> None:
        self.entries: list[K] = []

    @contextmanager
    def holding(self, entry: K) -> Iterator[None]:
        self.entries.append(entry)
        try:
            yield
        finally:
            self.entries.remove(entry)


class Bus:
    """This one stays within the process. `NatsBus` overrides the two steps that leave it."""

    def __init__(self) -> None:
        self._listeners: dict[str, _Callbacks[Callable[[bytes], None]]] = {}
        self._greeters: _Callbacks[Callable[[], None]] = _Callbacks()
        self.on_connect = self._greeters.holding

    def send(self, topic: Topic[M], party: str, message: M) -> None:
        """Never waits and never raises."""
        self._publish(topic.subject(party), msgspec.json.encode(message))

    @contextmanager
    def listen(
        self, topic: Topic[M], party: str, handle: Callable[[M], None], alerts: Alerts
    ) -> Iterator[None]:
        def receive(data: bytes) -> None:
            try:
                if len(data) > MAX_BYTES:
                    raise msgspec.DecodeError("it is too large")
                message = msgspec.json.decode(data, type=topic.kind)
            except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
                words = f"a message on {subject} cannot be read: {quoted(error, 120)}"
                alerts.report(party, "unreadable message", words)
            else:
                alerts.clear(party, "unreadable message")
                try:
                    handle(message)
                except Exception as error:
                    failures.report(error)

        failures = FailureReporter(f"messages of {party}", alerts)
        subject = topic.subject(party)
        if subject not in self._listeners:
            self._listeners[subject] = _Callbacks()
            self._subscribe(subject)
        with self._listeners[subject].holding(receive):
            yield

    def _publish(self, subject: str, data: bytes) -> None:
        asyncio.get_running_loop().call_soon(self._deliver, subject, data)

    def _subscribe(self, subject: str) -> None:
        """Within the process, every message is at hand."""

    def _deliver(self, subject: str, data: bytes) -> None:
        if listeners := self._listeners.get(subject):
            for receive in listeners.entries:
                receive(data)

    def _connected(self) -> None:
        for greet in self._greeters.entries:
            greet()
