"""An outlet's limit, as a state machine without I/O.

    DEFAULT ─ want ─▶ WANTED ─ send ─▶ SENT ─ accept ─▶ ACCEPTED ─ measure ─▶ FOLLOWED
                        ▲               │                   │                 or IGNORED
                        │             refuse              expire
                        │               ▼                   ▼
                        └── retry ── REFUSED             EXPIRED

Another order, a lease near its end, or a boot leads from any later stage back to WANTED.
"""

import math
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

from edgectl.chargers.charger_clock import ChargerClock
from edgectl.chargers.limits import profiles
from edgectl.chargers.limits.forms import ProfileForm
from edgectl.chargers.limits.leases import LimitLease, LimitLeases
from edgectl.settings.chargers import OcppSettings

LONGEST_RETRY_S = 60.0
_NOTICEABLE_AMPS = 0.5


class LimitStage(StrEnum):
    """How far an outlet's limit has come."""

    DEFAULT = "default"
    """Nothing is ordered, and the charger's default profile applies."""
    WANTED = "wanted"
    SENT = "sent"
    REFUSED = "refused"
    """The charger said no, or nothing. The limit is sent again after a while."""
    ACCEPTED = "accepted"
    FOLLOWED = "followed"
    """A reading taken after the limit had time to act is within it."""
    IGNORED = "ignored"
    EXPIRED = "expired"
    """Nobody renewed the order, and the charger has gone to its fallback."""


_IN_FORCE = (LimitStage.ACCEPTED, LimitStage.FOLLOWED, LimitStage.IGNORED)
_UNDER_WAY = (LimitStage.SENT, LimitStage.REFUSED)


class LimitOrder(Struct, frozen=True, gc=False):
    """The limit that the guard asks for. `phases` are those that the vehicle loads."""

    amps: float
    phases: int
    at_s: float


class AcceptedLimit(NamedTuple):
    """The order that the charger last accepted, and the form in which it did."""

    amps: float
    phases: int
    form: ProfileForm


class OutletLimit:
    """Tracks one outlet's limit from the guard's order until the vehicle follows it.

    Its attributes are for reading; only its methods change them. Times are monotonic.
    """

    def __init__(self, ocpp: OcppSettings, clock: ChargerClock) -> None:
        self._ocpp, self._clock = ocpp, clock
        self.leases = LimitLeases(ocpp.reaction_seconds)
        self.excess_amps = 0.0
        """What the outlet was last seen to draw, if that was more than any of its limits."""
        self._excess_since_s = self._measured_s = 0.0
        self.reset()

    def reset(self) -> None:
        """A transaction has begun or ended, and takes its limit with it."""
        self.leases.end_session()
        self._stage = LimitStage.DEFAULT
        self.order: LimitOrder | None = None
        self.written: AcceptedLimit | None = None
        self.refusals = 0
        self.settles_s = self._retry_s = 0.0
        self._zero_s = -math.inf, -math.inf

    def stage(self, now_s: float) -> LimitStage:
        lease = self.leases.accepted
        if self._stage in _IN_FORCE and lease and lease.span(self._clock.offsets())[2] < now_s:
            return LimitStage.EXPIRED
        return self._stage

    @property
    def is_ignored(self) -> bool:
        """The outlet draws more than a limit that it has accepted, whatever is sent meanwhile."""
        return self.excess_amps > 0 and self.written is not None

    @property
    def is_defied(self) -> bool:
        """A later reading has shown that the excess is not just a vehicle slow to come down."""
        lasted_s = self._measured_s - self._excess_since_s
        return self.is_ignored and lasted_s >= self._ocpp.reaction_seconds

    def due_s(self, now_s: float) -> float:
        """When the order should be written; never, if it need not be."""
        if self._stage in (LimitStage.WANTED, LimitStage.REFUSED) and self.has_order(now_s):
            return self._retry_s
        return math.inf

    def has_order(self, now_s: float) -> bool:
        """An order lapses if whoever gave it stops repeating it."""
        lapses_after_s = self._ocpp.lease_seconds * profiles.RENEWAL_SHARE
        return self.order is not None and now_s - self.order.at_s <= lapses_after_s

    def amps_in_force(self, now_s: float) -> float | None:
        return self.leases.amps_in_force(now_s, self._clock.offset_s)

    def zero_since_s(self, now_s: float) -> float | None:
        """Since when the charger has had a limit of zero, if it has one or has only just had."""
        since_s, until_s = self._zero_s
        return since_s if now_s <= until_s + self._ocpp.reaction_seconds else None

    def allowed_amps(self, from_s: float, to_s: float) -> float:
        """The most that any profile which the charger may be following allows in that time."""
        return self.leases.most_amps(from_s, to_s, self._clock.offsets())

    def worst_case_amps(self, from_s: float, to_s: float) -> float:
        """The most that the outlet may draw in that time, with what is yet to be sent."""
        ordered_amps = self.order.amps if self.order else 0.0
        return max(self.allowed_amps(from_s, to_s), self.excess_amps, ordered_amps)

    def changes_s(self, horizon_s: float) -> list[float]:
        """The moments at which time alone may change the stage, or any figure of amps."""
        return self.leases.changes_s(horizon_s, self._clock.offsets(), self._clock.offset_s)

    def want(self, order: LimitOrder) -> float:
        """Returns until when the accepted limit serves this order, so that it needs no write."""
        self.order, until_s = order, self._serves_until_s(order)
        if order.at_s > until_s and self._stage not in _UNDER_WAY:
            self._stage = LimitStage.WANTED
        return until_s

    def repeat(self, now_s: float) -> None:
        """The same as `want`, for an unchanged order that the accepted limit still serves."""
        if order := self.order:
            self.order = LimitOrder(order.amps, order.phases, now_s)

    def rewrite(self) -> None:
        """Have the present order written again."""
        if self._stage in _IN_FORCE:
            self._stage = LimitStage.WANTED

    def postpone(self, until_s: float) -> None:
        self._retry_s = until_s

    def send(self, lease: LimitLease, now_s: float) -> None:
        """A lease counts from now on, as its answer may be lost."""
        self._stage = LimitStage.SENT
        self.leases.offer(lease)
        if not lease.amps:
            self._note_zero(now_s, math.inf)

    def withdraw(self, lease: LimitLease) -> None:
        """The charger has said that it does not take this lease."""
        self.leases.withdraw(lease)

    def accept(self, lease: LimitLease, written: AcceptedLimit, now_s: float) -> None:
        if lease.amps != self.amps_in_force(now_s):
            self.settles_s = now_s + self._ocpp.reaction_seconds
        self.leases.accept(lease, now_s)
        if lease.amps:
            self._zero_s = self._zero_s[0], min(self._zero_s[1], now_s)
        self.written, self.refusals, self._retry_s = written, 0, 0.0
        self._stage = LimitStage.IGNORED if self.is_ignored else LimitStage.ACCEPTED
        if self.order:
            self.want(self.order)

    def refuse(self, now_s: float) -> None:
        self._retry_s = now_s + min(2.0 ** min(self.refusals, 10), LONGEST_RETRY_S)
        self.refusals += 1
        self._stage = LimitStage.REFUSED

    def measure(self, excess_amps: float, taken_s: float) -> None:
        if not self.excess_amps or excess_amps < self.excess_amps - _NOTICEABLE_AMPS:
            self._excess_since_s = taken_s
        self.excess_amps, self._measured_s = excess_amps, taken_s
        if self._stage in _IN_FORCE:
            settled = LimitStage.FOLLOWED if taken_s >= self.settles_s else LimitStage.ACCEPTED
            self._stage = LimitStage.IGNORED if excess_amps else settled

    def follow_default(self, lease: LimitLease, now_s: float) -> None:
        """The charger's default applies, unless it has accepted a limit of the session's own."""
        if self.leases.accepted is None or not self.leases.accepted.own:
            self.leases.offer(lease)
            self.leases.accept(lease, now_s)
            if self.amps_in_force(now_s) == 0:
                self._note_zero(now_s, lease.ends_s if lease.then_amps else math.inf)

    def uncover_default(self, lease: LimitLease) -> None:
        """The session's own profile is being cleared or replaced, so the default may apply."""
        self.leases.offer(lease)
        self.rewrite()

    def end_overlays(self, now_s: float) -> None:
        self.leases.end_overlays(now_s)

    def drop_order(self) -> None:
        """The charger is gone, and what was ordered may be out of date when it is back."""
        self.order = None

    def abandon_write(self) -> None:
        """No answer is waited for any more."""
        self._retry_s = 0.0
        if self._stage is LimitStage.SENT:
            self._stage = LimitStage.WANTED

    def boot(self, now_s: float) -> None:
        """The charger may have lost the limit, which is wanted again as it stood."""
        lease, amps = self.leases.accepted, self.amps_in_force(now_s)
        if lease and lease.own and self.written and amps is not None:
            ordered_amps = self.order.amps if self.order else amps
            self.order = LimitOrder(min(amps, ordered_amps), self.written.phases, now_s)
            self._stage = LimitStage.WANTED
        self.leases.accepted = None

    def inherit(self, lease: LimitLease) -> None:
        """A process that has crashed may have sent as much as this, and nobody knows what."""
        self.leases.offer(lease)
        self.leases.accepted = None

    def restore(self, leases: LimitLeases, written: AcceptedLimit | None) -> None:
        """Take up what an earlier process has left in the charger."""
        self.leases.possible, self.leases.accepted = leases.possible, leases.accepted
        self.written = written
        own = leases.accepted is not None and leases.accepted.own
        self._stage = LimitStage.ACCEPTED if own and written else LimitStage.DEFAULT

    def _note_zero(self, now_s: float, until_s: float) -> None:
        since_s, was_until_s = self._zero_s
        self._zero_s = since_s if now_s <= was_until_s else now_s, until_s

    def _serves_until_s(self, order: LimitOrder) -> float:
        lease, written = self.leases.accepted, self.written
        if self._stage not in _IN_FORCE or not (lease and written) or self.leases.in_doubt:
            return -math.inf
        whole = written.form.whole
        if profiles.floored(order.amps, whole=whole) != profiles.floored(written.amps, whole=whole):
            return -math.inf
        if written.form.unit == "W" and order.phases != written.phases:
            return -math.inf
        return profiles.renewal_s(lease, self._ocpp, order.at_s, self._clock.offsets())
