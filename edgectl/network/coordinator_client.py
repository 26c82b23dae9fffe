"""A station's client of the coordinator. The coordinator of a lower node has one too."""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.records import Bid, Grant
from edgectl.network.budget import NOISE_KW, NOISE_S
from edgectl.network.bus import Bus
from edgectl.network.messages import (
    LEASE,
    REPORT,
    STATUS_REQUEST,
    BidReport,
    GrantLease,
    MessageId,
    WireBid,
    amount,
)
from edgectl.network.sequencing import ReplyTracker
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

ANSWER_S = 0.5
"""How long a bid waits for its grant. One that comes later still counts, through `on_change`."""
RETRY_S = 5.0
"""An unanswered report is repeated at least this often."""
RENEWALS_PER_LEASE = 3
"""So that a lease outlasts a lost renewal."""
_START_UP_S = 30.0
"""A station that has just started gets this long to connect before an alert is raised."""
NO_GRANT = "coordinator", "no grant"
"""The source and kind of the alert for a missing grant."""
_NOTABLE_SHARE = 0.01
"""A change in draw is reported at once if it exceeds this share of the connection."""
_UNMETERED_FACTOR = 10
"""With no meter above, the draw only serves the coordinator's page, so it may be coarser. A draw
above the grant never is, or the page would show an excess long after its end."""


class CoordinatorClient:
    """Sends bids to the coordinator, holds the leased grant, and falls back when that ends.

    `wind_down_s` is how long devices may hold a limit after the grant behind it has ended.
    `on_change` is called whenever `grant()` has changed.
    """

    def __init__(
        self,
        bus: Bus,
        station_id: str,
        limit_kw: float,
        fallback_kw: float,
        wind_down_s: float,
        clock: Clock,
        alerts: Alerts,
        on_change: Callable[[], None],
        may_send: Callable[[], bool] = lambda: True,
    ) -> None:
        self._bus, self._id, self._clock, self._alerts = bus, station_id, clock, alerts
        self._limit_kw, self._wind_down_s, self._on_change = limit_kw, wind_down_s, on_change
        self._may_send = may_send
        self._fallback = self._grant = Grant(fallback_kw)
        self._replies, self._wake, self._answered = ReplyTracker(clock), Wake(), asyncio.Event()
        self._bid = WireBid((), limit_kw)
        self._lease: GrantLease | None = None
        self._ends_s = self._sent_s = -math.inf
        self._confirms: MessageId | None = None
        self._worst_case_kw = 0.0
        self._drawn_kw: float | None = None
        self._last_report: BidReport | None = None
        self._owes_confirmation = False

    @property
    def metered(self) -> bool:
        """Whether a node above reads a meter that this draw passes through."""
        return bool(self._lease and self._lease.metered)

    async def run(self) -> None:
        with (
            self._bus.listen(LEASE, self._id, self._receive, self._alerts),
            self._bus.listen(STATUS_REQUEST, self._id, lambda _: self._report(), self._alerts),
            self._bus.on_connect(self._report),
        ):
            alert_after_s = self._clock.monotonic() + _START_UP_S
            while True:
                now_s = self._clock.monotonic()
                if not self.is_leased() and (self._lease or now_s >= alert_after_s):
                    self._fall_back()
                if now_s >= self._due_s() - NOISE_S:
                    self._report()
                ends_s = self._ends_s if self.is_leased() else math.inf
                await self._wake.within(min(self._due_s(), ends_s) - now_s)

    def take_over(self, earlier: "CoordinatorClient") -> None:
        """Before `run`: go on with the lease of an earlier client, if its terms still hold."""
        if not earlier.is_leased() or earlier._terms() != self._terms():
            return
        self._replies, self._bid = earlier._replies, earlier._bid
        self._lease, self._ends_s, self._grant = earlier._lease, earlier._ends_s, earlier._grant
        self._confirms, self._owes_confirmation = earlier._confirms, earlier._owes_confirmation
        self._worst_case_kw, self._drawn_kw = earlier._worst_case_kw, earlier._drawn_kw
        self._change_to(replace(self._grant, kw=min(self._grant.kw, self._limit_kw)), True)

    def grant(self) -> Grant:
        """The leased grant, or the fallback while there is no valid lease."""
        return self._grant if self.is_leased() else self._fallback

    def bid(self, bid: Bid) -> None:
        """Send the bid if it has changed, without waiting for a grant."""
        if (wired := WireBid.of(bid)) != self._bid:
            self._bid = wired
            self._report()

    async def exchange(self, bid: Bid) -> Grant:
        """Send the bid, and return the grant after waiting at most `ANSWER_S` for a new one."""
        self.bid(bid)
        number = self._replies.last_number
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_S):
                while self.is_leased() and not self._replies.is_answered(number):
                    self._answered.clear()
                    await self._answered.wait()
        return self.grant()

    def confirm(self, worst_case_kw: float, drawn_kw: float | None = None) -> None:
        """Report that the present `grant()` has been acted on.

        Without a further message the station may still draw `worst_case_kw`. `drawn_kw` is what it
        draws now.
        """
        self._worst_case_kw = amount(worst_case_kw)
        self._drawn_kw = None if drawn_kw is None else float(drawn_kw)
        self._confirms = self._lease.message_id if self._lease else None
        if self._owes_confirmation or self._has_news():
            self._owes_confirmation = False
            self._report()

    def is_leased(self) -> bool:
        return self._clock.monotonic() < self._ends_s - NOISE_S

    def _terms(self) -> object:
        """Who has granted to whom, and what it counts on once the lease has ended."""
        return self._bus, self._id, self._fallback, self._wind_down_s

    def _has_news(self) -> bool:
        if (last := self._last_report) is None:
            return False
        grant_kw, notable_kw = self.grant().kw, _NOTABLE_SHARE * self._limit_kw
        was_kw, is_kw = (
            max(0.0, kw - grant_kw - NOISE_KW) for kw in (last.worst_case_kw, self._worst_case_kw)
        )
        if abs(is_kw - was_kw) > notable_kw or was_kw > 0 == is_kw:
            return True
        before_kw, now_kw = last.drawn_kw or 0, self._drawn_kw or 0
        is_fine = self.metered or max(before_kw, now_kw) > grant_kw + notable_kw
        return abs(now_kw - before_kw) > notable_kw * (1 if is_fine else _UNMETERED_FACTOR)

    def _due_s(self) -> float:
        """When the next report is due. An unanswered one is repeated sooner than a renewal."""
        renew_s = self._lease.lease_s / RENEWALS_PER_LEASE if self._lease else RETRY_S
        if self._replies.is_answered(self._replies.last_number):
            return self._sent_s + renew_s
        return self._sent_s + min(RETRY_S, renew_s / 2)

    def _report(self) -> None:
        self._sent_s = self._clock.monotonic()
        if not self._may_send():
            return
        self._last_report = BidReport(
            message_id=self._replies.next_id(),
            bid=self._bid,
            fallback_kw=self._fallback.kw,
            wind_down_s=self._wind_down_s,
            grant_kw=self.grant().kw,
            confirms=self._confirms,
            worst_case_kw=self._worst_case_kw,
            drawn_kw=self._drawn_kw,
        )
        self._bus.send(REPORT, self._id, self._last_report)

    def _receive(self, lease: GrantLease) -> None:
        if (sent_s := self._replies.accept(lease)) is None:
            return
        before = self._lease
        is_renewal = (
            before is not None
            and self.is_leased()
            and (lease.message_id.run, lease.grant.kw) == (before.message_id.run, before.grant.kw)
        )
        self._lease, self._ends_s = lease, sent_s + lease.lease_s
        if not is_renewal:
            self._owes_confirmation = True
        elif not self._owes_confirmation:
            self._confirms = lease.message_id
        if self.is_leased():
            self._alerts.clear(*NO_GRANT)
            kw = min(max(lease.grant.kw, self._fallback.kw), self._limit_kw)
            self._change_to(Grant(kw, lease.grant.multiplier, lease.grant.held_by), not is_renewal)
        self._answered.set()
        self._wake.set()

    def _fall_back(self) -> None:
        words = f"no valid grant: keeping to the fallback of {self._fallback.kw:g} kW"
        self._alerts.report(*NO_GRANT, words)
        self._change_to(self._fallback)

    def _change_to(self, grant: Grant, to_confirm: bool = False) -> None:
        before, self._grant = self._grant, grant
        if grant.kw != before.kw:
            self._replies.mark_outdated()
        if grant != before:
            log.debug(
                "%s: holds a grant of %.1f kW, with a multiplier of %.1f",
                self._id,
                grant.kw,
                grant.multiplier,
            )
        if grant != before or to_confirm:
            self._on_change()
