"""Whether the back end has accepted a charger's last boot. Until it has, it gets nothing else."""

from msgspec import Struct

from edgectl.chargers.context import ChargersContext
from edgectl.chargers.state import memory_key
from edgectl.chargers.upstream.delivery import DeliveryResult
from edgectl.chargers.upstream.queue import UpstreamCall

SHORTEST_INTERVAL_S = 10.0
LONGEST_INTERVAL_S = 3600.0
_OWN_RETRY_S = 2.0
"""A charger that has heard the answer itself boots again after the interval, and goes first."""
_MOST_ERRORS = 3
_ALERTS = {
    "Pending": "the back end has not accepted it yet, so its messages wait: set it up there",
    "Rejected": (
        "the back end has rejected it, so its messages wait and no new session is accepted: "
        "register it there, or correct its upstream_id"
    ),
}


class _Unaccepted(Struct, frozen=True):
    """A boot that the back end has not accepted yet."""

    boot: UpstreamCall
    status: str = ""


class Registration:
    """Tracks whether the back end has accepted a charger's last boot.

    It outlives a restart, as a charger whose boot the station has answered sends no other.
    """

    def __init__(self, charger_id: str, context: ChargersContext) -> None:
        self._name, self._context = charger_id, context
        self._key, self._memory = memory_key(charger_id, "boot"), context.journal.memory
        self._errors, self.due_s = 0, 0.0
        self.allowed: set[str] = set()
        """The actions that the back end takes meanwhile, as it has asked for them."""
        self._set(self._memory.get(self._key, _Unaccepted))

    @property
    def boot(self) -> UpstreamCall | None:
        """The boot that is still to be accepted."""
        return self._unaccepted.boot if self._unaccepted else None

    @property
    def is_rejected(self) -> bool:
        return self._unaccepted is not None and self._unaccepted.status == "Rejected"

    def lets_pass(self, call: UpstreamCall) -> bool:
        return self.boot in (None, call) or call.action in self.allowed

    def begin(self, boot: UpstreamCall) -> None:
        self._errors, self.due_s = 0, 0.0
        self._set(_Unaccepted(boot, self._unaccepted.status if self._unaccepted else ""))

    def note_delivery(self, boot: UpstreamCall, delivery: DeliveryResult) -> None:
        """A back end that cannot take the boot at all may still take the rest."""
        if boot is not self.boot:
            return
        answer = delivery.answer
        self._errors = self._errors + 1 if answer is None else 0
        is_hopeless = self._errors >= _MOST_ERRORS or delivery.is_unsupported or delivery.is_final
        if is_hopeless or (answer and answer["status"] == "Accepted"):
            self._set(None)
            return
        interval_s = answer["interval"] if answer else 0
        wait_s = min(max(interval_s, SHORTEST_INTERVAL_S), LONGEST_INTERVAL_S) + _OWN_RETRY_S
        self.due_s = self._context.clock.monotonic() + wait_s
        if answer:
            self._set(_Unaccepted(boot, answer["status"]))

    def _set(self, unaccepted: _Unaccepted | None) -> None:
        self._unaccepted, alerts = unaccepted, self._context.alerts
        self.allowed = {"NotifyReport"} if unaccepted and unaccepted.status == "Pending" else set()
        if unaccepted:
            self._memory.set(self._key, unaccepted)
        else:
            self._memory.delete(self._key)
        if unaccepted and unaccepted.status:
            alerts.report(self._name, "not registered", _ALERTS[unaccepted.status])
        else:
            alerts.clear(self._name, "not registered")
