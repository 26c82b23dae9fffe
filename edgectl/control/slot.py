"""One slot's decision, for a live station or a replay: value, bid, and dispatch under a grant."""

from msgspec import Struct

from edgectl.control.bids import bid_for
from edgectl.control.dispatch import dispatch
from edgectl.control.outlook import Outlook
from edgectl.control.policies import Policy
from edgectl.control.records import Bid, Decision, Grant, Snapshot, Values


class ValuedSlot(Struct, frozen=True):
    """A slot that a policy has valued. Its `bid` goes to the coordinator, which answers a grant."""

    snapshot: Snapshot
    outlook: Outlook
    values: Values
    bid: Bid

    def decide(self, grant: Grant) -> Decision:
        return dispatch(self.snapshot, self.values, grant)


def value_slot(policy: Policy, snapshot: Snapshot, outlook: Outlook) -> ValuedSlot:
    values = policy.value(snapshot, outlook)
    return ValuedSlot(snapshot, outlook, values, bid_for(snapshot, values))
