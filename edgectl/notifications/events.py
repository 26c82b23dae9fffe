"""What a notification tells of."""

from typing import Literal

from msgspec import Struct

from edgectl.settings.notifications import EventKind


class Event(Struct, frozen=True, kw_only=True):
    """One piece of news, as a webhook gets it. Its `id` stays the same when it is sent again.

    `source` is the id of a charger, device or part, and `name` is what people call that. `alert` is
    an alert's kind. The fields after it are those of a late vehicle.
    """

    id: str
    event: EventKind | Literal["test"]
    time: str
    source: str
    name: str
    message: str
    alert: str | None = None
    outlet: int | None = None
    session: str | None = None
    departure: str | None = None
    short_kwh: float | None = None


class Backlog(Struct, frozen=True):
    """The events that a target has yet to get, oldest first, and how many were dropped."""

    events: tuple[Event, ...] = ()
    omitted: int = 0


class Shortfall(Struct, frozen=True, kw_only=True):
    """A vehicle that would lack `short_kwh` of its target at its departure, even at full power."""

    session: str
    charger: str
    outlet: int
    target_kwh: float
    departure_s: float
    short_kwh: float
