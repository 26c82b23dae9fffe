"""A transaction as its charger keeps it, and as a test is told of it."""

from dataclasses import dataclass

from msgspec import Struct

from simulators.chargers.outbox import QueuedCall
from simulators.wiring import MeteringPoint


class TransactionRecord(Struct, frozen=True, kw_only=True):
    """The truth about a transaction. Times are seconds since the site's start.

    `id` is None until a 1.6 controller has given one, `tag` until a card has been accepted, and
    `end_s` while it runs.
    """

    outlet: int
    id: int | str | None
    tag: str | None
    start_s: float
    end_s: float | None
    energy_kwh: float


@dataclass(frozen=True, slots=True)
class Authorization:
    """A tag that may charge, and the reservation or remote start that it came by."""

    tag: str
    reservation_id: int | None = None
    remote_start_id: int | None = None


class SimulatedTransaction:
    """A transaction at one outlet.

    `start` is its first message. `events` counts its events in OCPP 2.0.1, and its samples in 1.6.
    """

    def __init__(self, outlet: int, point: MeteringPoint, start_s: float) -> None:
        self.outlet, self.start_s = outlet, start_s
        self.id: int | str | None = None
        self.authorization: Authorization | None = None
        self.start: QueuedCall | None = None
        self.events = 0
        self._point, self._first_kwh = point, point.imported_kwh
        self._end: tuple[float, float] | None = None

    @property
    def tag(self) -> str | None:
        return self.authorization.tag if self.authorization else None

    def end(self, at_s: float) -> None:
        self._end, self.start = (at_s, self._point.imported_kwh), None

    def record(self) -> TransactionRecord:
        end_s, last_kwh = self._end or (None, self._point.imported_kwh)
        return TransactionRecord(
            outlet=self.outlet,
            id=self.id,
            tag=self.tag,
            start_s=self.start_s,
            end_s=end_s,
            energy_kwh=last_kwh - self._first_kwh,
        )
