"""Tracks the most that one member of a node may be drawing, from its leases and its reports."""

import math

from msgspec import Struct

from edgectl.control.records import Bid, Grant
from edgectl.network.messages import BidReport

RAMP_DOWN_TIMEOUT_S = 15.0
"""A member that takes longer to come down is worked around: the others are lowered for it."""
NOISE_KW = 1e-6
"""Powers that are this close differ only by rounding."""
NOISE_S = 1e-6
"""A timer may fire this much before its time."""


class NodeMember(Struct, frozen=True, kw_only=True):
    """A node's member as the feeder file has it: a station, or a node of another process."""

    id: str
    node: str | None
    limit_kw: float
    fallback_kw: float
    wind_down_s: float


class Holding(Struct, frozen=True):
    """The most that a member may draw without a further lease, and how long until its fallback."""

    kw: float
    for_s: float


class _SentLease(Struct, frozen=True, gc=False):
    """The draw that the lease of this number may have caused, and until when."""

    number: int
    kw: float
    until_s: float


class MemberBudget:
    """The coordinator's record of one member: its last report, its grant and its worst case.

    Times are monotonic.
    """

    def __init__(self, member: NodeMember, lease_s: float) -> None:
        self.member, self._lease_s = member, lease_s
        self.report: BidReport | None = None
        self.grant: Grant | None = None
        self.floor_kw = member.fallback_kw
        self._heard_s = -math.inf
        self._unconfirmed_since_s = self._above_since_s = math.inf
        self._confirmed = 0
        self._earlier_terms_end_s = -math.inf
        # The garbage collector stops tracking a tuple of these. A list, made anew for each lease,
        # would age into its oldest generation, and set off a full collection in every round.
        self._leases: tuple[_SentLease, ...] = ()

    def begin_term(self, now_s: float, holding: Holding | None) -> None:
        """Begin a term as leader, from what the member is known to hold, or else from the worst."""
        wind_down_s = max(self.member.wind_down_s, self.report.wind_down_s if self.report else 0)
        self._earlier_terms_end_s = now_s + self._lease_s + wind_down_s
        self._unconfirmed_since_s = self._above_since_s = math.inf
        self.grant, self._confirmed, self._leases = None, 0, ()
        if holding:
            self._leases = (_SentLease(0, holding.kw, now_s + holding.for_s),)
        else:
            self.assume_the_worst()

    def assume_the_worst(self) -> None:
        """Count its whole connection, as an earlier leader may have, until it confirms a lease."""
        if not self._confirmed:
            self._leases += (_SentLease(0, self.member.limit_kw, self._earlier_terms_end_s),)

    def record_report(self, report: BidReport, term: str, now_s: float) -> None:
        """Take in a report. A lease that it confirms caps older ones at its `worst_case_kw`."""
        if self.report and report.message_id.run != self.report.message_id.run:
            self._unconfirmed_since_s = math.inf
        self.report, self._heard_s = report, now_s
        # A station that falls back to more than the feeder file says will draw it all the same.
        self.floor_kw = min(max(self.member.fallback_kw, report.fallback_kw), self.member.limit_kw)
        if report.confirms is None or report.confirms.run != term:
            return
        if (number := report.confirms.number) > self._confirmed:
            self._confirmed, self._unconfirmed_since_s = number, math.inf
        self._leases = tuple(
            _SentLease(each.number, report.worst_case_kw, each.until_s)
            if each.number < number and each.kw > report.worst_case_kw
            else each
            for each in self._leases
        )

    def record_lease(self, number: int, grant: Grant, now_s: float) -> None:
        """Record a lease that answers the last report. It counts whether or not it arrives."""
        latest = _SentLease(number, grant.kw, self._wound_down_s())
        outlasting = [
            each
            for each in self._leases
            if each.until_s > now_s and (each.kw > latest.kw or each.until_s > latest.until_s)
        ]
        self._leases = (*outlasting, latest)
        self._unconfirmed_since_s = min(self._unconfirmed_since_s, now_s)
        self.grant = grant

    def budget_kw(self, now_s: float) -> float:
        """The most that the member may be drawing, whichever messages it has missed."""
        kw = self._leased_kw(now_s)
        if self.report and self.report.worst_case_kw > kw and now_s < self._wound_down_s():
            return min(self.report.worst_case_kw, self.member.limit_kw)
        return kw

    def holding(self, now_s: float) -> Holding:
        ends_s = [each.until_s for each in self._leases if each.kw > self.floor_kw]
        if self.report and self.report.worst_case_kw > self.floor_kw:
            ends_s.append(self._wound_down_s())
        return Holding(self.budget_kw(now_s), max([now_s, *ends_s]) - now_s)

    def present_kw(self, now_s: float) -> float:
        """What the member can be granted again without that being a raise."""
        kw = self.grant.kw if self.grant else self.report.grant_kw if self.report else 0.0
        return max(self.floor_kw, min(kw, self._leased_kw(now_s)))

    def is_stuck(self, excess_kw: float, now_s: float) -> bool:
        """Whether the member has stayed above its target for too long. Ask in every round."""
        above = excess_kw > NOISE_KW
        self._above_since_s = min(self._above_since_s, now_s) if above else math.inf
        return now_s >= self.ramp_down_deadline_s - NOISE_S

    @property
    def ramp_down_deadline_s(self) -> float:
        return self._above_since_s + min(RAMP_DOWN_TIMEOUT_S, self._lease_s / 2)

    def is_heard(self, now_s: float) -> bool:
        return now_s - self._heard_s < self._lease_s

    def is_online(self, now_s: float) -> bool:
        """Whether messages pass both ways: it reports, and it confirms its leases."""
        return self.is_heard(now_s) and now_s - self._unconfirmed_since_s < self._lease_s

    def bid(self, limit_kw: float) -> Bid:
        assert self.report
        asked = self.report.bid
        return Bid(asked.steps, min(asked.limit_kw, self.member.limit_kw, limit_kw))

    def drawn_kw(self, now_s: float) -> float | None:
        if not self.report or self.report.drawn_kw is None or not self.is_heard(now_s):
            return None
        return min(self.report.drawn_kw, self.member.limit_kw)

    def most_drawn_kw(self, now_s: float) -> float:
        drawn_kw = self.drawn_kw(now_s)
        return self.budget_kw(now_s) if drawn_kw is None else drawn_kw

    def _leased_kw(self, now_s: float) -> float:
        kw = self.floor_kw
        for each in self._leases:
            if each.kw > kw and each.until_s > now_s:
                kw = each.kw
        return kw

    def _wound_down_s(self) -> float:
        assert self.report
        return self._heard_s + self._lease_s + self.report.wind_down_s
