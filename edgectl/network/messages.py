"""What crosses the bus, as JSON.

Every message states the sender's whole position, so a lost one is made good by the next and a
repeated one changes nothing. Unknown fields are ignored; any other change takes a new version in
the subject. Subjects begin with whose they are, so that the server can hold each party to its own.
"""

import math
from typing import Annotated, Generic, TypeAlias, TypeVar

from msgspec import Meta, Struct, field

from edgectl.control.records import Bid, Grant, Step

MAX_BYTES = 1 << 20
MAX_STEPS = 2000
MAX_OUTLETS = 5000
MAX_AMOUNT = 1e12

Amount: TypeAlias = Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]
Name: TypeAlias = Annotated[str, Meta(max_length=64)]
Id: TypeAlias = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}(?!\n)$")]
"""As in settings files, in a form of pattern that OpenAPI tools read too."""
Number: TypeAlias = Annotated[int, Meta(ge=0, le=2**53)]
Outlet: TypeAlias = tuple[Name, Number]
"""A charger's id and the outlet's number on it."""


class MessageId(Struct, frozen=True, array_like=True, gc=False):
    """A run of the sender, by a random name, and the message's number within that run."""

    run: Name
    number: Number

    def follows(self, other: "MessageId | None") -> bool:
        return other is None or self.run != other.run or self.number > other.number


class WireStep(Step, frozen=True, gc=False):
    kw: Amount
    price_per_mwh: Amount


class WireBid(Bid, frozen=True, gc=False):
    """A bid, with the bounds that it is held to when it is read."""

    steps: Annotated[tuple[WireStep, ...], Meta(max_length=MAX_STEPS)]
    limit_kw: Amount

    @classmethod
    def of(cls, bid: Bid) -> "WireBid":
        """Where there are too many steps, neighbours are joined at the lower price."""
        wanted = [step for step in bid.steps if step.kw > 0 and step.price_per_mwh >= 0]
        size = math.ceil(len(wanted) / MAX_STEPS) or 1
        runs = (wanted[start : start + size] for start in range(0, len(wanted), size))
        steps = (
            WireStep(amount(sum(step.kw for step in run)), amount(run[-1].price_per_mwh))
            for run in runs
        )
        return cls(tuple(steps), amount(bid.limit_kw))


def amount(value: float) -> float:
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
    message_id: MessageId = field(name="stamp")
    in_reply_to: MessageId = field(name="answers")


class GrantLease(Reply, frozen=True, kw_only=True):
    """It ends `lease_s` after the report that it answers was sent, so no clocks need agree.

    `metered` asks to be told of changes in draw, as a meter above has to tell them from other load.
    """

    grant: Grant
    lease_s: Annotated[float, Meta(gt=0, le=3600)]
    metered: bool = False


class OutletAssignment(Struct, frozen=True, kw_only=True):
    """An outlet to be held for a tag until `until_s`."""

    request: Name
    tag: Name
    energy_kwh: Amount
    departure_s: Amount
    charger: Name
    outlet: Number
    until_s: Amount


class OutletOffer(Struct, frozen=True, kw_only=True):
    """From a station to the director: outlets without a vehicle, and requests that have come.

    `awaited` repeats its assignments, for a director that has taken over from the one that made
    them. It is `deaf` when its offers have long gone unanswered.

    Two kinds of outlet are not free. An `absent` one has only just gone out of reach, and keeps
    its promise. A `refused` one has turned a reservation down, and loses it.
    """

    message_id: MessageId = field(name="stamp")
    free: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)]
    routing_score: float = field(name="appeal")
    arrived: Annotated[tuple[Name, ...], Meta(max_length=MAX_OUTLETS)] = ()
    awaited: Annotated[tuple[OutletAssignment, ...], Meta(max_length=MAX_OUTLETS)] = ()
    deaf: bool = False
    absent: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)] = ()
    refused: Annotated[tuple[Outlet, ...], Meta(max_length=MAX_OUTLETS)] = ()


class AssignmentList(Reply, frozen=True, kw_only=True):
    """All that stand at one station. Any that is not listed has ended."""

    assignments: tuple[OutletAssignment, ...]


class StatusRequest(Struct, frozen=True):
    """A service has just taken office, and would like to hear from a station now."""


class LeaderClaim(Struct, frozen=True, kw_only=True):
    """A service's beat. Unless `acting`, it only proves to itself that it can hear."""

    message_id: MessageId = field(name="stamp")
    duties: frozenset[str]
    acting: bool


M = TypeVar("M", bound=Struct)


class Topic(Generic[M]):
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
