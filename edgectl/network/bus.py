"""Publish and subscribe by subject. Messages may be lost, reordered or delivered twice.

A coordinator has a subscription for each station, and thousands of messages in flight at once. Both
are kept to few objects that the garbage collector tracks: each that outlives a round brings the
next full collection nearer, and a full collection walks them all.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Generic

import msgspec

from edgectl.alerts import Alerts
from edgectl.network.messages import MAX_BYTES, M, Topic
from edgectl.tasks import FailureReporter
from edgectl.text import quoted


class Bus:
    """A message bus within the process. `NatsBus` overrides `_publish` and `_subscribe`."""

    def __init__(self) -> None:
        self._subscriptions: dict[str, tuple[_Subscription[Any], ...]] = {}
        self._connect_callbacks: list[Callable[[], None]] = []
        self._in_flight: list[tuple[str, bytes]] = []

    def send(self, topic: Topic[M], party: str, message: M) -> None:
        """Publish a message. This never waits and never raises."""
        self._publish(topic.subject(party), msgspec.json.encode(message))

    def listen(
        self, topic: Topic[M], party: str, handle: Callable[[M], None], alerts: Alerts
    ) -> AbstractContextManager[None]:
        """Call `handle` with each of the party's messages on this topic, within the block."""
        return _Subscription(self, topic, party, handle, alerts)

    @contextmanager
    def on_connect(self, callback: Callable[[], None]) -> Iterator[None]:
        """Call `callback` whenever the bus has connected to a server, within the block."""
        self._connect_callbacks.append(callback)
        try:
            yield
        finally:
            self._connect_callbacks.remove(callback)

    def _add(self, subject: str, subscription: "_Subscription[Any]") -> None:
        if subject not in self._subscriptions:
            self._subscriptions[subject] = ()
            self._subscribe(subject)
        self._subscriptions[subject] += (subscription,)

    def _remove(self, subject: str, subscription: "_Subscription[Any]") -> None:
        others = (each for each in self._subscriptions[subject] if each is not subscription)
        self._subscriptions[subject] = tuple(others)

    def _publish(self, subject: str, data: bytes) -> None:
        if not self._in_flight:
            asyncio.get_running_loop().call_soon(self._deliver_in_flight)
        self._in_flight.append((subject, data))

    def _subscribe(self, subject: str) -> None:
        """Ask the server for a subject. Within the process there is none to ask."""

    def _deliver_in_flight(self) -> None:
        messages, self._in_flight = self._in_flight, []
        for subject, data in messages:
            self._deliver(subject, data)

    def _deliver(self, subject: str, data: bytes) -> None:
        for subscription in self._subscriptions.get(subject, ()):
            subscription.receive(data)

    def _connected(self) -> None:
        for callback in self._connect_callbacks:
            callback()


class _Subscription(Generic[M]):
    """Decodes one subject's messages for a handler. A bad message or a failure raises an alert."""

    __slots__ = ("_alerts", "_bus", "_failures", "_handle", "_party", "_topic")

    def __init__(
        self, bus: Bus, topic: Topic[M], party: str, handle: Callable[[M], None], alerts: Alerts
    ) -> None:
        self._bus, self._party, self._alerts = bus, party, alerts
        self._topic: Topic[M] = topic
        self._handle: Callable[[M], None] = handle
        self._failures: FailureReporter | None = None

    def __enter__(self) -> None:
        self._bus._add(self._topic.subject(self._party), self)

    def __exit__(self, *_: object) -> None:
        self._bus._remove(self._topic.subject(self._party), self)

    def receive(self, data: bytes) -> None:
        party, alerts = self._party, self._alerts
        try:
            if len(data) > MAX_BYTES:
                raise msgspec.DecodeError("it is too large")
            message = msgspec.json.decode(data, type=self._topic.kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            words = f"a message on {self._topic.subject(party)} cannot be read"
            alerts.report(party, "unreadable message", f"{words}: {quoted(error, 120)}")
            return
        alerts.clear(party, "unreadable message")
        try:
            self._handle(message)
        except Exception as error:
            self._failures = self._failures or FailureReporter(f"messages of {party}", alerts)
            self._failures.report(error)
