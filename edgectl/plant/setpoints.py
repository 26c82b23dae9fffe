"""Tracks which setpoints a device may be following, and whether it does. No I/O."""

import math

from msgspec import Struct
from msgspec.structs import replace


class _Span(Struct, frozen=True):
    low_kw: float
    high_kw: float
    until_s: float


class ActiveSetpoints:
    """Every setpoint that may be in force in a device.

    One counts from when it is sent until it has lapsed, or until another is confirmed and the
    device has had time to react.
    """

    def __init__(self, reaction_s: float) -> None:
        self._reaction_s = reaction_s
        self._standing = _Span(0.0, 0.0, -math.inf)
        self._fading: list[_Span] = []

    def sending(self, kw: float, now_s: float, lapses_s: float) -> None:
        """Record a write that is about to begin.

        If it breaks off, it may leave the old setpoint with the new timer, or with the old.
        """
        old, until_s = self._standing, now_s + lapses_s + self._reaction_s
        if old.until_s <= now_s:
            self._standing = _Span(kw, kw, until_s)
        else:
            until_s = max(until_s, old.until_s) if old.low_kw < 0 else until_s
            self._standing = _Span(min(kw, old.low_kw), max(kw, old.high_kw), until_s)

    def confirmed(self, kw: float, now_s: float, lapses_s: float) -> None:
        replaced = replace(self._standing, until_s=now_s + self._reaction_s)
        self._fading = [*(span for span in self._fading if span.until_s > now_s), replaced]
        self._standing = _Span(kw, kw, now_s + lapses_s + self._reaction_s)

    def released(self, now_s: float) -> None:
        if self._standing.until_s > now_s:
            self.confirmed(0.0, now_s, 0.0)

    def may_be_charging(self, now_s: float) -> bool:
        return self._standing.low_kw < 0 and self._standing.until_s > now_s

    def span_kw(self, now_s: float) -> tuple[float, float] | None:
        """The lowest and the highest setpoint that may be in force, or None if there is none."""
        spans = [span for span in (*self._fading, self._standing) if span.until_s > now_s]
        if not spans:
            return None
        return min(span.low_kw for span in spans), max(span.high_kw for span in spans)


class ComplianceMonitor:
    """Decides whether a device can be relied on to follow its setpoints.

    One that deviates for `patience_s` is not trusted for a while. It gets another chance after a
    rest that doubles each time, since only a command can show whether it has recovered.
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

    def record_deviation(self, now_s: float) -> bool:
        """Record a reading off the setpoint. True once that has lasted for `patience_s`."""
        if self._straying_since_s is None:
            self._straying_since_s = now_s
        return now_s - self._straying_since_s >= self._patience_s

    def distrust(self, now_s: float) -> None:
        if self.is_trusted(now_s):
            self._rests_until_s = now_s + self._rest_s
            self._rest_s = min(2 * self._rest_s, self.LONGEST_REST_S)

    def record_inconclusive(self) -> None:
        """Record a reading that fits the setpoint, but would be the same without one."""
        self._straying_since_s = None

    def record_compliance(self) -> None:
        self._straying_since_s, self._rest_s = None, self.FIRST_REST_S
        self._rests_until_s = -math.inf
