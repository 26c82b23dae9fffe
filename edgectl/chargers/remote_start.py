"""Starts a vehicle that has been plugged in, or whose pause has ended its transaction."""

import logging
import math
from contextlib import suppress

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.limits.outlet_limit import LimitStage
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.wire.link import CallFailed, Link

log = logging.getLogger(__name__)

FIRST_WAIT_S = 2.0
"""A charger that starts by itself does so within this time."""
RETRY_S = 10.0
LONGEST_RETRY_S = 600.0
PATIENCE = 3
"""After this many starts that led to no transaction, the operator is told."""
NOBODY_STARTS_S = 45.0

_WAITING = ("Preparing", "SuspendedEV", "SuspendedEVSE")


class _Attempts(Struct, frozen=True):
    """How often a remote start was tried, and when the next is due."""

    next_s: float
    count: int = 0


class RemoteStarts:
    """Starts one charger's waiting vehicles remotely, and retries.

    A start has worked only once a transaction has begun.
    """

    def __init__(self, charger: Charger) -> None:
        self._charger, self._state, self._context = charger, charger.state, charger.context
        self._attempts: dict[int, _Attempts] = {}
        self._served: dict[int, int] = {}
        """By outlet: the charger's boots when its present vehicle was last authorised."""

    def most_urgent(self, now_s: float) -> tuple[float, LiveOutlet]:
        """Take in how the outlets stand. Returns the next one to start, and when."""
        outlets = self._charger.outlets.values()
        return min(((self._due_s(each, now_s), each) for each in outlets), key=lambda due: due[0])

    async def start(self, outlet: LiveOutlet, link: Link, requests: Requests) -> None:
        number, session = outlet.key.outlet, outlet.session
        tag = (session and session.tag) or self._charger.settings.auto_start_tag
        count, now_s = self._attempts[number].count, self._context.clock.monotonic()
        if tag is None:
            self._attempts[number] = _Attempts(math.inf)
            message = (
                "has a vehicle, and nothing has started it: if the charger has no card reader, "
                'give it an auto_start_tag = "…"'
            )
            outlet.alert("waits", message)
            return
        wait_s = min(RETRY_S * 2 ** min(count, 10), LONGEST_RETRY_S)
        self._attempts[number] = _Attempts(now_s + wait_s, count + 1)
        if count >= PATIENCE:
            message = (
                "does not start when it is told to: plug the vehicle in again, and check that "
                "the charger allows remote starts and that the tag is accepted"
            )
            outlet.alert("waits", message)
        log.debug("%s: starting outlet %d", self._charger.settings.id, number)
        self._context.tags.vouch(self._charger.settings.id, tag)
        with suppress(CallFailed):
            await link.call(requests.start(number, tag))

    def _due_s(self, outlet: LiveOutlet, now_s: float) -> float:
        number, wait_s = outlet.key.outlet, self._first_wait_s(outlet, now_s)
        if wait_s is not None:
            return self._attempts.setdefault(number, _Attempts(now_s + wait_s)).next_s
        if self._attempts.pop(number, None):
            outlet.alert("waits", None)
        return math.inf

    def _first_wait_s(self, outlet: LiveOutlet, now_s: float) -> float | None:
        """None if the outlet needs no start."""
        number, boots = outlet.key.outlet, self._charger.boots
        if outlet.has_session and not outlet.awaits_authorisation:
            if number not in self._served:
                self._note_own_start(outlet)
            self._served[number] = boots
            return FIRST_WAIT_S if outlet.transaction is None and _may_draw(outlet, now_s) else None
        if outlet.status == "Available":
            self._served.pop(number, None)
        served = self._served.get(number)
        # A vehicle that was stopped stays so, unless a restart of its charger did that.
        waiting = _WAITING if served is None else (*_WAITING, "Finishing") * (served < boots)
        if outlet.status not in waiting:
            return None
        if self._charger.settings.auto_start_tag:
            return FIRST_WAIT_S
        return None if self._state.learned.starts_itself else NOBODY_STARTS_S

    def _note_own_start(self, outlet: LiveOutlet) -> None:
        tag = session.tag if (session := outlet.session) else None
        asked = tag and self._context.tags.is_vouched(self._charger.settings.id, tag)
        if self._context.ocpp.upstream or not asked:
            self._state.learn(starts_itself=True)


def _may_draw(outlet: LiveOutlet, now_s: float) -> bool:
    """A limit above zero must be in place first, or the new transaction would end as the last."""
    limit = outlet.limit
    answered = limit.stage(now_s) in (LimitStage.ACCEPTED, LimitStage.FOLLOWED, LimitStage.REFUSED)
    return bool(limit.order and answered and limit.amps_in_force(now_s))
