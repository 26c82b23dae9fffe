"""Who may start at an outlet: its availability, its reservation, and a remote start that waits."""

from collections.abc import Callable
from dataclasses import dataclass

from simulators.chargers.profiles import ChargingProfile
from simulators.chargers.transaction import Authorization
from simulators.timeline import SiteTimeline, Timer

_PLUG_IN_WITHIN_S = 120.0


@dataclass(frozen=True, slots=True)
class Reservation:
    id: int
    tag: str


@dataclass(frozen=True, slots=True)
class RemoteStart:
    """A controller's request to start. Only OCPP 2.0.1 gives it an `id`."""

    tag: str
    id: int | None
    profile: ChargingProfile | None


class OutletAccess:
    """Admits tags to one outlet. `on_change` is called when a reservation comes or goes."""

    def __init__(self, timeline: SiteTimeline, on_change: Callable[[], None]) -> None:
        self.operative = True
        self.reservation: Reservation | None = None
        self.remote_start: RemoteStart | None = None
        self._on_change = on_change
        self._reservation_ends = Timer(timeline, self.release)
        self._remote_start_ends = Timer(timeline, self._forget_remote_start)

    def admits(self, tag: str | None) -> bool:
        return self.operative and (self.reservation is None or self.reservation.tag == tag)

    def reserve(self, reservation: Reservation, for_s: float) -> None:
        self.reservation = reservation
        self._reservation_ends.set(for_s)
        self._on_change()

    def release(self) -> None:
        self.reservation = None
        self._reservation_ends.cancel()
        self._on_change()

    def expect(self, request: RemoteStart) -> None:
        self.remote_start = request
        self._remote_start_ends.set(_PLUG_IN_WITHIN_S)

    def grant(self, tag: str, request: RemoteStart | None) -> Authorization:
        """Let a tag in, which uses up the reservation and any remote start."""
        reserved = self.reservation.id if self.reservation else None
        self._forget_remote_start()
        self.release()
        return Authorization(tag, reserved, request.id if request else None)

    def _forget_remote_start(self) -> None:
        self.remote_start = None
