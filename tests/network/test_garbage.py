"""What a round makes for each station must not age into the garbage collector's old generation.

If it does, a large feeder pays for a full collection in every round, and a small one does not.
"""

import gc
from contextlib import contextmanager

from edgectl.control.records import Grant
from edgectl.network.budget import MemberBudget, NodeMember
from edgectl.network.bus import Bus
from edgectl.network.messages import REPORT, BidReport, MessageId, WireBid

STATIONS = 1000
A_REPORT = BidReport(
    message_id=MessageId("station", 1),
    bid=WireBid((), 100),
    fallback_kw=0,
    wind_down_s=0,
    grant_kw=0,
    confirms=MessageId("term", 1),
)


@contextmanager
def leaving_few_tracked_objects():
    gc.collect()
    yield
    gc.collect(0)
    assert len(gc.get_objects(1)) < STATIONS / 10


async def test_messages_in_flight_are_not_tracked():
    bus = Bus()
    with leaving_few_tracked_objects():
        for number in range(STATIONS):
            bus.send(REPORT, f"S{number}", A_REPORT)


def test_the_record_of_sent_leases_is_not_tracked():
    member = NodeMember(id="S", node="T", limit_kw=100, fallback_kw=0, wind_down_s=0)
    budgets = [MemberBudget(member, lease_s=60) for _ in range(STATIONS)]
    with leaving_few_tracked_objects():
        for budget in budgets:
            budget.record_report(A_REPORT, "term", now_s=0)
            budget.record_lease(2, Grant(50), now_s=0)
