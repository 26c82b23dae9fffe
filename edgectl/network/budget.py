"""The worst that one member of a node may be drawing, from what it was sent and has confirmed."""

import math

from msgspec import Struct

from edgectl.control.records import Bid, Grant
from edgectl.network.messages import BidReport

RAMP_DOWN_TIMEOUT_S = 15.0
"""A member that takes longer to come down is worked around: the others are lowered for it."""
NOISE_KW = 1e-6


class Member(Struct, frozen=True, kw_only=True):
    """A station, or a node that another process coordinates, as the feeder file has it."""

    id: str
    node: str | None
    limit_kw: float
    fallback_kw: float
    wind_down_s: float


class _Promise(Struct, frozen=True, gc=False):
    """What the lease of this number may have caused, and until when."""

    number: int
    kw: float
    until_s: float


class MemberBudget:
    """Times are monotonic."""

    def __init__(self, member: Member, lease_s: float) -> None:
        self.member, self._lease_s = member, lease_s
        self.report: BidReport | None = None
        self.grant: Grant | None = None
        self.floor_kw = member.fallback_kw
        self._heard_s = -math.inf
        self._unconfirmed_since_s = self._above_since_s = math.inf
        self._confirmed = 0
        # The garbage collector stops tracking a tuple of these. A list, made anew for each lease,
        # would age into its oldest generation, and set off a full collection in every round.
        self._promises: tuple[_Promise, ...] = ()

    def open(self, now_s: float) -> None:
        """Begin a term. Whoever came before may have granted the whole connection."""
        wind_down_s = max(self.member.wind_down_s, self.report.wind_down_s if self.report else 0)
        self._promises = (_Promise(0, self.member.limit_kw, now_s + self._lease_s + wind_down_s),)
        self._unconfirmed_since_s = self._above_since_s = math.inf
        self.grant, self._confirmed = None, 0

    def hear(self, report: BidReport, term: str, now_s: float) -> None:
        if self.report and report.message_id.run != self.report.message_id.run:
            self._unconfirmed_since_s = math.inf
        self.report, self._heard_s = report, now_s
        # A station that falls back to more than the feeder file says will draw it all the same.
        self.floor_kw = min(max(self.member.fallback_kw, report.fallback_kw), self.member.limit_kw)
        if report.confirms is None or report.confirms.run != term:
            return
        if (number := report.confirms.number) > self._confirmed:
            self._confirmed, self._unconfirmed_since_s = number, math.inf
        self._promises = tuple(
            _Promise(each.number, report.worst_case_kw, each.until_s)
            if each.number < number and each.kw > report.worst_case_kw
            else each
            for each in self._promises
        )

    def promise(self, number: int, grant: Grant, now_s: float) -> None:
        """A lease is sent in answer to the last report. It counts whether or not it arrives."""
        latest = _Promise(number, grant.kw, self._holds_until_s())
        outlasting = [
            each
            for each in self._promises
            if each.until_s > now_s and (each.kw > latest.kw or each.until_s > latest.until_s)
        ]
        self._promises = (*outlasting, latest)
        self._unconfirmed_since_s = min(self._unconfirmed_since_s, now_s)
        self.grant = grant

    def budget_kw(self, now_s: float) -> float:
        kw = self._promised_kw(now_s)
        if self.report and self.report.worst_case_kw > kw and now_s < self._holds_until_s():
            return min(self.report.worst_case_kw, self.member.limit_kw)
        return kw

    def present_kw(self, now_s: float) -> float:
        """What can be granted again without being a raise: room that was never given away."""
        kw = self.grant.kw if self.grant else self.report.grant_kw if self.report else 0.0
        return max(self.floor_kw, min(kw, self._promised_kw(now_s)))

    def is_stuck(self, excess_kw: float, now_s: float) -> bool:
        """Whether it has held more than its target for too long. Ask in every round."""
        above = excess_kw > NOISE_KW
        self._above_since_s = min(self._above_since_s, now_s) if above else math.inf
        return now_s >= self.patience_ends_s - NOISE_KW

    @property
    def patience_ends_s(self) -> float:
        return self._above_since_s + min(RAMP_DOWN_TIMEOUT_S, self._lease_s / 2)

    def is_heard(self, now_s: float) -> bool:
        return now_s - self._heard_s < self._lease_s

    def is_online(self, now_s: float) -> bool:
        """Messages pass both ways."""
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

    def _promised_kw(self, now_s: float) -> float:
        kw = self.floor_kw
        for each in self._promises:
            if each.kw > kw and each.until_s > now_s:
                kw = each.kw
        return kw

    def _holds_until_s(self) -> float:
        assert self.report
        return self._heard_s + self._lease_s + self.report.wind_down_s
