"""What a device may be doing because we said so, and whether it does. No I/O."""

import math

from msgspec import Struct


class _Setpoint(Struct):
    kw: float
    until_s: float
    replaced: bool = False


class Setpoints:
    """Every setpoint that may be in force: from when it is sent until it has lapsed, or until
    another is confirmed and the device has had time to react."""

    def __init__(self, reaction_s: float) -> None:
        self._reaction_s = reaction_s
        self._possible: list[_Setpoint] = []

    def sending(self, kw: float, now_s: float, lapses_s: float) -> None:
        """A write that breaks off may leave the new timer with an older setpoint."""
        until_s = now_s + lapses_s + self._reaction_s
        alive = [each for each in self._possible if each.until_s > now_s]
        standing = [kw, *(each.kw for each in alive if not each.replaced)]
        until_s = max(
            [until_s, *(each.until_s for each in alive if not each.replaced and each.kw < 0)]
        )
        self._possible = [each for each in alive if each.replaced]
        self._possible += [_Setpoint(each, until_s) for each in {min(standing), max(standing)}]

    def confirmed(self, kw: float, now_s: float, lapses_s: float) -> None:
        for each in self._possible:
            each.until_s, each.replaced = min(each.until_s, now_s + self._reaction_s), True
        self._possible.append(_Setpoint(kw, now_s + lapses_s + self._reaction_s))

    def span_kw(self, now_s: float) -> tuple[float, float] | None:
        """The lowest and the highest."""
        kws = [each.kw for each in self._possible if each.until_s > now_s]
        return (min(kws), max(kws)) if kws else None


class Obedience:
    """A device that strays from its commands for long is not relied on for a while.

    It gets another chance after a rest that doubles each time, since only a command can show
    whether it has recovered.
    """

    FIRST_REST_S = 60.0
    LONGEST_REST_S = 900.0

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._straying_since_s: float | None = None
        self._rest_s = self.FIRST_REST_S
        self._rests_until_s = -math.inf

    def is_trusted(self, now_s: float) -> bool:
        return now_s >= self._rests_until_s

    def strays(self, now_s: float) -> bool:
        """Notes it, and tells whether patience has run out."""
        if self._straying_since_s is None:
            self._straying_since_s = now_s
        return now_s - self._straying_since_s >= self._patience_s

    def distrust(self, now_s: float) -> None:
        if self.is_trusted(now_s):
            self._rests_until_s = now_s + self._rest_s
            self._rest_s = min(2 * self._rest_s, self.LONGEST_REST_S)

    def shows_nothing(self) -> None:
        """It is where it should be, but would be there without a command too."""
        self._straying_since_s = None

    def follows(self) -> None:
        self._straying_since_s, self._rest_s = None, self.FIRST_REST_S
        self._rests_until_s = -math.inf
