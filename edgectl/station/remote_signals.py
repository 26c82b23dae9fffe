"""The grid operator's signals that come over HTTP or MQTT. They outlive a restart, and expire."""

from collections.abc import Iterable

from msgspec import Struct

from edgectl.clock import Clock
from edgectl.store.key_value import KeyValueStore

LONGEST_ORDER_S = 24 * 3600.0
_REMEMBERED_ORDERS = 200
_KEY = "station/signal/"


class SignalOrder(Struct, frozen=True, array_like=True):
    """What a sender wants of a signal until a time. `limit_kw` stands in for the signal's own."""

    active: bool
    until_s: float
    limit_kw: float | None = None


class RemoteSignals:
    """Each remote signal's latest order, and the unexpired ones that it has replaced."""

    def __init__(self, ids: Iterable[str], memory: KeyValueStore, clock: Clock) -> None:
        self._memory, self._clock = memory, clock
        self._orders = {name: memory.get(_KEY + name, list[SignalOrder]) or [] for name in ids}
        self._taken_s = dict.fromkeys(self._orders, clock.monotonic())
        for key in memory.keys(_KEY):
            if key.removeprefix(_KEY) not in self._orders:
                memory.delete(key)

    def __contains__(self, signal: str) -> bool:
        return signal in self._orders

    def in_force(self, signal: str) -> SignalOrder | None:
        """The order that makes the signal active. A calendar that is set back cannot prolong it
        beyond `LONGEST_ORDER_S`."""
        if not (orders := self._orders.get(signal)) or not orders[-1].active:
            return None
        is_overdue = self._clock.monotonic() - self._taken_s[signal] > LONGEST_ORDER_S
        return None if is_overdue or orders[-1].until_s <= self._clock.now() else orders[-1]

    def was_replaced(self, signal: str, order: SignalOrder) -> bool:
        """Whether this very order has come before, and another since."""
        return order in self._orders[signal][:-1]

    def take(self, signal: str, order: SignalOrder) -> None:
        now_s = self._clock.now()
        earlier = [each for each in self._orders[signal] if each.until_s > now_s and each != order]
        self._orders[signal] = orders = [*earlier[-_REMEMBERED_ORDERS:], order]
        self._taken_s[signal] = self._clock.monotonic()
        self._memory.set(_KEY + signal, orders)
