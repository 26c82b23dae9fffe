"""How much of a node the stations may have, beside load that nobody controls."""

import math
from bisect import bisect_left, insort
from collections import deque
from typing import Literal, Protocol

from edgectl.control.load_forecast import LoadForecast, MovingMean

HeadroomMethod = Literal["adaptive", "chebyshev", "fixed"]

_RISK_PER_DEBT = 0.6
"""Each exposed slot that is not yet paid off multiplies the risk taken by this."""

_AIM = 0.8
"""Of ε. The rest is kept so that ε holds over weeks too, not only in the long run."""


class Headroom(Protocol):
    """A rule for how much of one node the stations below it may draw."""

    def observe(self, time_s: float, load_kw: float) -> None:
        """Learn the other load of the slot that began at `time_s`. Slots come in order."""

    def allowed_kw(self, time_s: float) -> float:
        """What the stations below may draw in the slot that begins at `time_s`."""


def make_headroom(
    method: HeadroomMethod, capacity_kw: float, epsilon: float, slot_s: float, firm_kw: float = 0.0
) -> Headroom:
    """A new headroom rule for one node.

    `firm_kw` is free whatever the load does. It is the fixed limit, and the least on offer.
    """
    match method:
        case "adaptive":
            return AdaptiveHeadroom(capacity_kw, epsilon, slot_s, firm_kw)
        case "chebyshev":
            return ChebyshevHeadroom(capacity_kw, epsilon, firm_kw)
        case "fixed":
            return FixedHeadroom(firm_kw)


class FixedHeadroom:
    """Always offers the same limit."""

    def __init__(self, limit_kw: float) -> None:
        self._limit_kw = limit_kw

    def observe(self, time_s: float, load_kw: float) -> None:
        """A fixed limit learns nothing."""

    def allowed_kw(self, time_s: float) -> float:
        return self._limit_kw


class ChebyshevHeadroom:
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


class AdaptiveHeadroom:
    """Capacity, less a forecast of the load, less a quantile of that forecast's errors.

    The errors are kept plain, and also divided by their expected size, which helps only where that
    can be foreseen. The margin comes from whichever has lately taken less room.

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
        kept = min(20_000, max(1000, round(20 / epsilon)))
        self._plain, self._scaled = _ForecastErrors(kept), _ForecastErrors(kept)
        self._debt, self._offer_kw = 0.0, firm_kw

    def observe(self, time_s: float, load_kw: float) -> None:
        forecast = self._forecast
        if forecast.is_for(time_s):
            exposed = self._offer_kw > max(self._firm_kw, self._capacity_kw - load_kw) + 1e-9
            self._debt = max(0.0, self._debt + exposed - self._aim)
            self._plain.add(load_kw - forecast.load_kw)
            self._scaled.add((load_kw - forecast.load_kw) / forecast.spread_kw)
        forecast.observe(time_s, load_kw)
        at_risk_kw = max(0.0, self._capacity_kw - forecast.load_kw - self._firm_kw)
        self._offer_kw = self._firm_kw + self._trust() * (at_risk_kw - self._margin_kw(at_risk_kw))

    def allowed_kw(self, time_s: float) -> float:
        return self._offer_kw if self._forecast.is_for(time_s) else self._firm_kw

    def _margin_kw(self, most_kw: float) -> float:
        risk = self._aim * _RISK_PER_DEBT**self._debt
        margins = []
        for errors, unit_kw in ((self._plain, 1.0), (self._scaled, self._forecast.spread_kw)):
            margin_kw = min(max(0.0, errors.exceeded_with(risk) * unit_kw), most_kw)
            errors.usual_margin_kw.add(margin_kw)
            margins.append((errors.usual_margin_kw.value, margin_kw))
        return min(margins)[1]

    def _trust(self) -> float:
        trust = min(1.0, max(0.0, 2 * (1 - self._debt / self._MAX_DEBT)))
        knows_the_tail = len(self._plain) * self._aim >= 1
        return trust if knows_the_tail else trust * (1 - 1 / math.sqrt(len(self._plain) + 2))


class _ForecastErrors:
    """The latest errors, kept sorted."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._latest: deque[float] = deque()
        self._sorted: list[float] = []
        self.usual_margin_kw = MovingMean(kept / 2)

    def __len__(self) -> int:
        return len(self._sorted)

    def add(self, error: float) -> None:
        self._latest.append(error)
        insort(self._sorted, error)
        if len(self._latest) > self._kept:
            del self._sorted[bisect_left(self._sorted, self._latest.popleft())]

    def exceeded_with(self, chance: float) -> float:
        """The conformal quantile that a new error passes with this chance, or else the largest."""
        count = len(self._sorted)
        rank = min(count, math.ceil((1 - chance) * (count + 1)))
        return self._sorted[rank - 1] if rank else 0.0
