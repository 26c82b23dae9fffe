"""The messages between stations, coordinators and the director, which cross the bus as JSON.

Every message states the sender's whole state, so a lost one is made good by the next and a
repeated one changes nothing. Unknown fields are ignored; any other change takes a new version in
the subject. A subject names its party, so that the server can restrict each login to its own.
"""

import math
from typing import Annotated, Generic, TypeAlias, TypeVar

from msgspec import Meta, Struct, field

from edgectl.control.records import Bid, BidStep, Grant

MAX_BYTES = 1 << 20
MAX_STEPS = 2000
MAX_OUTLETS = 5000
MAX_AMOUNT = 1e12

Amount: TypeAlias = Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
Name: TypeAlias = Annotated[str, Meta(max_length=64)]
Id: TypeAlias = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}(?!\n)$")]
"""An id as in settings files, in a form of pattern that OpenAPI tools read too."""
Number: TypeAlias = Annotated[int, Meta(ge=0, le=2**53)]
Outlet: TypeAlias = tuple[Name, Number]
"""A charger's id and the outlet's number on it."""


class MessageId(Struct, frozen=True, array_like=True, gc=False):
    """Identifies a message: a random name for the sender's run, and a number within that run."""

    run: Name
    number: Number

    def follows(self, other: "MessageId | None") -> bool:
        """Whether this message is news after `other`: a later one, or of another run."""
        return other is None or self.run != other.run or self.number > other.number


class WireStep(BidStep, frozen=True, gc=False):
    kw: Amount
    price_per_mwh: Amount


class WireBid(Bid, frozen=True, gc=False):
    """A bid, with the bounds that it is held to when it is read."""

    steps: Annotated[tuple[WireStep, ...], Meta(max_length=MAX_STEPS)]
    limit_kw: Amount

    @classmethod
    def of(cls, bid: Bid) -> "WireBid":
        """Bound a bid. Of too many steps, neighbours are joined at the lower price."""
        wanted = [step for step in bid.steps if step.kw > 0 and step.price_per_mwh >= 0]
        size = math.ceil(len(wanted) / MAX_STEPS) or 1
        runs = (wanted[start : start + size] for start in range(0, len(wanted), size))
        steps = (
            WireStep(amount(sum(step.kw for step in run)), amount(run[-1].price_per_mwh))
            for run in runs
        )
        return cls(tuple(steps), amount(bid.limit_kw))


def amount(value: float) -> float:
    """Clamp a value to what an `Amount` may hold."""
    return float(min(max(0.0, value), MAX_AMOUNT))


class BidReport(Struct, frozen=True, kw_only=True, gc=False):
    """A bid and its sender's state, from a station or a lower coordinator to the coordinator.

    The sender has acted on the lease in `confirms`, but may still draw `worst_case_kw`. Its devices
    keep their limits for at most `wind_down_s` after its lease.
    """

    message_id: MessageId = field(name="stamp")
    bid: WireBid
    fallback_kw: Amount
    wind_down_s: Annotated[float, Meta(ge=0, le=1e7)]
    grant_kw: Amount
    confirms: MessageId | None = None
    worst_case_kw: Amount = field(name="held_kw", default=0.0)
    drawn_kw: Annotated[float, Meta(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] | None = None


class Reply(Struct, frozen=True, kw_only=True, gc=False):
    """A service's reply to one message of a station."""

    message_id: MessageId = field(name="stamp")
    in_reply_to: MessageId = field(name="answers")


class GrantLease(Reply, frozen=True, kw_only=True):
    """A grant, from the coordinator, that ends `lease_s` after the report it answers was sent.

    So no clocks need agree. `metered` asks for reports of changes in draw, which a meter above has
    to tell from other load.
    """

    grant: Grant
    lease_s: Annotated[float, Meta(gt=0, le=3600)]
    metered: bool = False


class OutletAssignment(Struct, frozen=True, kw_only=True):
    """An outlet that a station is to hold for a tag until `until_s`."""

    request: Name
    tag: Name
    energy_kwh: Amount
    departure_s: Amount
    charger: Name
    outlet: Number
    until_s: Amount


class OutletOffer(Struct, frozen=True, kw_only=True):
    """A station's free outlets, and the requests whose vehicles have arrived, for the director.

    `awaited` repeats its assignments, for a director that has taken over from the one that made
    them. It sets `hears_no_replies` when its offers have long gone unanswered.

    Two kinds of outlet are not free. An `absent` one has only just gone out of reach, and keeps its
    assignment. A `refused` one has turned a reservation down, and loses it.
    """

    message_id: MessageId = field(name="stamp")
    free: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)]
    routing_score: float = field(name="appeal")
    arrived: Annotated[tuple[Name, ...], Meta(max_length=MAX_OUTLETS)] = ()
    awaited: Annotated[tuple[OutletAssignment, ...], Meta(max_length=MAX_OUTLETS)] = ()
    hears_no_replies: bool = field(name="deaf", default=False)
    absent: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)] = ()
    refused: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)] = ()


class AssignmentList(Reply, frozen=True, kw_only=True):
    """All of one station's assignments, from the director. Any that is not listed has ended."""

    assignments: tuple[OutletAssignment, ...]


class StatusRequest(Struct, frozen=True):
    """A new leader's request that a station send its report or offer now."""


class LeaderClaim(Struct, frozen=True, kw_only=True):
    """A process's heartbeat in the election. Unless `acting`, it only tests the connection."""

    message_id: MessageId = field(name="stamp")
    serves: frozenset[str] = field(name="duties")
    acting: bool


M = TypeVar("M", bound=Struct)


class Topic(Generic[M]):
    """A kind of message, and the pattern of its NATS subject."""

    def __init__(self, pattern: str, kind: type[M]) -> None:
        self._pattern, self.kind = pattern, kind

    def subject(self, party: str) -> str:
        return f"edgectl.v1.{self._pattern.format(party)}"


REPORT = Topic("from.{}.report", BidReport)
LEASE = Topic("to.{}.lease", GrantLease)
OFFER = Topic("from.{}.offer", OutletOffer)
ASSIGNMENTS = Topic("to.{}.assignments", AssignmentList)
STATUS_REQUEST = Topic("to.{}.hail", StatusRequest)
CLAIM = Topic("claim.{}", LeaderClaim)
