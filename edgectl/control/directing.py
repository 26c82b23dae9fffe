"""Algorithm 1: which vehicle goes to which outlet."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, TypeVar

from msgspec import Struct

Outlet = TypeVar("Outlet")


class Wish(Struct, frozen=True):
    """A vehicle that looks for an outlet at any of `stations`, or anywhere if there are none.

    `detour` is taken off the routing score of the stations that it names.
    """

    id: str
    energy_kwh: float
    stations: Sequence[str] = ()
    detour: Mapping[str, float] = {}


class Vacancy(Struct, Generic[Outlet], frozen=True):
    """A station's free outlets, best first, and its weight: H·η⁻ in the paper."""

    routing_score: float
    outlets: Sequence[Outlet]


def in_turn(wishes: Iterable[Wish]) -> list[Wish]:
    """The largest request first. Equal ones keep their order."""
    return sorted(wishes, key=lambda wish: -wish.energy_kwh)


def direct(
    wishes: Iterable[Wish], vacancies: Mapping[str, Vacancy[Outlet]]
) -> dict[str, tuple[str, Outlet]]:
    """Station and outlet for each wish that can be met. Of stations with equal scores, the one
    with the most free outlets is chosen, and then the first by name."""
    free = {name: deque(each.outlets) for name, each in vacancies.items() if each.outlets}
    placed = {}
    for wish in in_turn(wishes):
        choices = [
            (wish.detour.get(name, 0.0) - vacancies[name].routing_score, -len(free[name]), name)
            for name in wish.stations or free
            if name in free
        ]
        if choices:
            *_, station = min(choices)
            placed[wish.id] = station, free[station].popleft()
            if not free[station]:
                del free[station]
    return placed
