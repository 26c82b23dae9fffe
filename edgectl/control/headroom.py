"""How much of a node the stations may have, beside load that nobody controls."""

import math
from bisect import bisect_left, insort
from collections import deque
from typing import Literal, Protocol

from edgectl.control.load_forecast import LoadForecast

HeadroomMethod = Literal["adaptive", "chebyshev", "fixed"]

_AIM = 0.8
"""Of ε. The rest is kept so that ε holds over weeks too, not only in the long run."""


class Headroom(Protocol):
    def observe(self, time_s: float, load_kw: float) -> None:
        """Learn the other load of the slot that began at `time_s`. Slots come in order."""

    def allowed_kw(self, time_s: float) -> float:
        """What the stations below may draw in the slot that begins at `time_s`."""


def make_headroom(
    method: HeadroomMethod, capacity_kw: float, epsilon: float, slot_s: float, firm_kw: float = 0.0
) -> Headroom:
    """`firm_kw` is free whatever the load does. It is the fixed limit, and the least on offer."""
    match method:
        case "adaptive":
            return Adaptive(capacity_kw, epsilon, slot_s, firm_kw)
        case "chebyshev":
            return Chebyshev(capacity_kw, epsilon, firm_kw)
        case "fixed":
            return Fixed(firm_kw)


class Fixed:
    def __init__(self, limit_kw: float) -> None:
        self._limit_kw = limit_kw

    def observe(self, time_s: float, load_kw: float) -> None:
        """A fixed limit learns nothing."""

    def allowed_kw(self, time_s: float) -> float:
        return self._limit_kw


class Chebyshev:
    """The paper's eq. 9, `P − E[N] − σ/√(2ε)`, with the mean and deviation of all load so far."""

    def __init__(self, capacity_kw: float, epsilon: float, firm_kw: float = 0.0) -> None:
        self._capacity_kw, self._epsilon, self._firm_kw = capacity_kw, epsilon, firm_kw
        self._count, self._mean_kw, self._squares = 0, 0.0, 0.0

    def observe(self, time_s: float, load_kw: float) -> None:
        self._count += 1
        off_kw = load_kw - self._mean_kw
        self._mean_kw += off_kw / self._count
        self._squares += off_kw * (load_kw - self._mean_kw)

    def allowed_kw(self, time_s: float) -> float:
        if self._count < 2:
            return self._firm_kw
        margin_kw = math.sqrt(self._squares / (self._count - 1) / (2 * self._epsilon))
        return max(self._firm_kw, self._capacity_kw - self._mean_kw - margin_kw)


class Adaptive:
    """Capacity, less a forecast of the load, less a quantile of that forecast's errors.

    A slot is exposed if the offer and the load together pass the capacity. Each such slot adds 1
    to a debt, of which every slot pays off a little under ε. Debt raises the quantile, and then
    shrinks the offer to the firm room, which is never exposed. So the debt is bounded, and ε holds
    in the long run whatever the load does.
    """

    _MAX_DEBT = 8.0

    def __init__(
        self, capacity_kw: float, epsilon: float, slot_s: float, firm_kw: float = 0.0
    ) -> None:
        self._capacity_kw, self._aim, self._firm_kw = capacity_kw, _AIM * epsilon, firm_kw
        self._forecast = LoadForecast(slot_s, capacity_kw)
        self._errors = _Window(min(20_000, max(1000, round(20 / epsilon))))
        self._debt = 0.0

    def observe(self, time_s: float, load_kw: float) -> None:
        if expected := self._forecast.expect(time_s):
            free_kw = max(self._firm_kw, self._capacity_kw - load_kw)
            exposed = self._offer_kw(*expected) > free_kw + 1e-9
            self._debt = max(0.0, self._debt + exposed - self._aim)
            self._errors.add((load_kw - expected[0]) / expected[1])
        self._forecast.observe(time_s, load_kw)

    def allowed_kw(self, time_s: float) -> float:
        expected = self._forecast.expect(time_s)
        return self._offer_kw(*expected) if expected else self._firm_kw

    def _offer_kw(self, load_kw: float, spread_kw: float) -> float:
        risk = self._aim * 0.6**self._debt
        margin_kw = max(0.0, self._errors.exceeded_by(risk)) * spread_kw
        beyond_firm_kw = self._capacity_kw - load_kw - margin_kw - self._firm_kw
        trust = min(1.0, 2 * (1 - self._debt / self._MAX_DEBT))
        if len(self._errors) * self._aim < 1:
            # Too few errors to know their tail.
            trust *= 1 - (len(self._errors) + 2) ** -0.5
        return self._firm_kw + max(0.0, beyond_firm_kw) * max(0.0, trust)


class _Window:
    """The latest values, kept sorted."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._latest: deque[float] = deque()
        self._sorted: list[float] = []

    def __len__(self) -> int:
        return len(self._sorted)

    def add(self, value: float) -> None:
        self._latest.append(value)
        insort(self._sorted, value)
        if len(self._latest) > self._size:
            del self._sorted[bisect_left(self._sorted, self._latest.popleft())]

    def exceeded_by(self, share: float) -> float:
        """The conformal quantile that a new value passes with this chance, or else the largest."""
        rank = min(len(self), math.ceil((1 - share) * (len(self) + 1)))
        return self._sorted[rank - 1] if rank else 0.0
