"""Sharing connections, fuses and phases between vehicles that cannot take less than a minimum."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec import Struct

from edgectl.control.limits import TINY, LimitKey, Loads, Room


class Consumer(Struct, frozen=True):
    """An outlet as the limits see it."""

    loads: Loads
    lines: tuple[int, ...]
    min_kw: float


class Sharing:
    """Hands out `room` in rounds, of which the earlier go first."""

    def __init__(self, consumers: Sequence[Consumer], room: Room[LimitKey]) -> None:
        self._consumers, self._room = consumers, room
        self.rates_kw = [0.0] * len(consumers)

    def serve(self, goals_kw: Sequence[float], among: Iterable[int] | None = None) -> None:
        """Start consumers in their order, while their minimum fits; then share the rest evenly.

        The round is for all consumers, or for those whose indexes are `among`.
        """
        goals = enumerate(goals_kw) if among is None else ((i, goals_kw[i]) for i in among)
        running = {
            index: goal_kw
            for index, goal_kw in goals
            if goal_kw > self.rates_kw[index] + TINY and self.start(index)
        }
        self._fill(self._balanced(self._gaps_kw(running)))
        self._fill(self._gaps_kw(running))

    def start(self, index: int) -> bool:
        """Give a consumer its minimum, if that fits."""
        consumer = self._consumers[index]
        missing_kw = consumer.min_kw - self.rates_kw[index]
        if missing_kw <= 0:
            return True
        if self._room.fits_kw(consumer.loads) < missing_kw - TINY:
            return False
        self.give(index, missing_kw)
        return True

    def give(self, index: int, kw: float) -> None:
        self.rates_kw[index] += kw
        self._room.take(self._consumers[index].loads, kw)

    def _gaps_kw(self, goals_kw: Mapping[int, float]) -> dict[int, float]:
        gaps_kw = ((index, kw - self.rates_kw[index]) for index, kw in goals_kw.items())
        return {index: kw for index, kw in gaps_kw if kw > TINY}

    def _balanced(self, gaps_kw: Mapping[int, float]) -> dict[int, float]:
        """The part of the gaps that loads the three phases alike.

        It goes first, because one-phase vehicles that fill their phase would shut three-phase
        ones out of the other two.
        """
        uneven = {i: lines for i in gaps_kw if len(lines := self._consumers[i].lines) < 3}
        line_kw = [0.0, 0.0, 0.0]
        for index, lines in uneven.items():
            for line in lines:
                line_kw[line] += gaps_kw[index] / len(lines)
        return dict(gaps_kw) | {
            index: gaps_kw[index] * min(line_kw) / max(line_kw[line] for line in lines)
            for index, lines in uneven.items()
        }

    def _fill(self, gaps_kw: Mapping[int, float]) -> None:
        """Raise everybody's current together; each stops at its gap or at its first full limit."""
        consumers = [self._consumers[index] for index in gaps_kw]
        more_kw = self._room.fill(
            [each.loads for each in consumers],
            [len(each.lines) for each in consumers],
            list(gaps_kw.values()),
        )
        for index, kw in zip(gaps_kw, more_kw, strict=True):
            self.rates_kw[index] += kw
