"""Algorithm 1: which vehicle goes to which outlet."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from msgspec import Struct

Outlet = TypeVar("Outlet")


class OutletRequest(Struct, frozen=True):
    """A vehicle that looks for an outlet at any of `stations`, or anywhere if there are none.

    `detour` is taken off the routing score of the stations that it names.
    """

    id: str
    energy_kwh: float
    stations: Sequence[str] = ()
    detour: Mapping[str, float] = {}


class FreeOutlets(Struct, Generic[Outlet], frozen=True):
    """A station's free outlets, best first, and its weight: H·η⁻ in the paper."""

    routing_score: float
    outlets: Sequence[Outlet]


def largest_first(requests: Iterable[OutletRequest]) -> list[OutletRequest]:
    """The largest request first. Equal ones keep their order."""
    return sorted(requests, key=lambda request: -request.energy_kwh)


def direct(
    requests: Iterable[OutletRequest], offers: Mapping[str, FreeOutlets[Outlet]]
) -> dict[str, tuple[str, Outlet]]:
    """Assign a station and outlet to each request that can be met.

    Of stations with equal scores, the one with the most free outlets is chosen, and then the first
    by name.
    """
    free = {name: deque(each.outlets) for name, each in offers.items() if each.outlets}
    placed = {}
    for request in largest_first(requests):
        choices = [
            (request.detour.get(name, 0.0) - offers[name].routing_score, -len(free[name]), name)
            for name in request.stations or free
            if name in free
        ]
        if choices:
            *_, station = min(choices)
            placed[request.id] = station, free[station].popleft()
            if not free[station]:
                del free[station]
    return placed
