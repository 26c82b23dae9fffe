"""What one session's energy has cost, kept in step with its charger's energy register.

The register says how much was charged between two readings, and the outlet's limits say when.
"""

from collections.abc import Callable
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

LIMIT_MARGIN = 1.25
"""An outlet may give this much more than its limit or rating, as at a high mains voltage."""
LATE_SHARE = 0.25
"""A reading is late if the limits have run on by more than this share of the time it covers."""


class PricedEnergy(Struct, frozen=True, array_like=True, gc=False):
    """Energy, with what it cost the site and what its driver owes. None is an unknown price."""

    kwh: float = 0.0
    own_kwh: float = 0.0
    cost: float | None = 0.0
    amount_due: float | None = 0.0

    @property
    def own_share(self) -> float | None:
        return min(1.0, self.own_kwh / self.kwh) if self.kwh else None

    def plus(self, other: "PricedEnergy") -> "PricedEnergy":
        if not (self.kwh and other.kwh):
            return self if self.kwh else other
        return PricedEnergy(
            self.kwh + other.kwh,
            self.own_kwh + other.own_kwh,
            _sum(self.cost, other.cost),
            _sum(self.amount_due, other.amount_due),
        )

    def scaled_to(self, kwh: float) -> "PricedEnergy":
        """Another amount of energy at the same prices."""
        factor = kwh / self.kwh if self.kwh else 0.0
        cost, due = (
            None if each is None else each * factor for each in (self.cost, self.amount_due)
        )
        return PricedEnergy(kwh, self.own_kwh * factor, cost, due)


MeanKwh: TypeAlias = Callable[[float, float], PricedEnergy]
"""Prices one kWh that was charged evenly between two times."""


class SessionCosting(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A session's account. `booked` is the register's energy up to the reading at `read_s`.

    `allowed` is what the limits let the vehicle take from then to `allowed_s`, and `allowed_kw`
    holds since. `month_ends` has the cost so far at each end of a month that the session saw.
    """

    booked: PricedEnergy = PricedEnergy()
    read_s: float | None = None
    allowed: PricedEnergy = PricedEnergy()
    allowed_s: float | None = None
    allowed_kw: float = 0.0
    month_ends: tuple[tuple[float, float], ...] = ()

    def cost_before(self, month_start_s: float) -> float:
        """The cost of what was charged before a month began."""
        later = (cost for end_s, cost in self.month_ends if end_s >= month_start_s)
        return next(later, self.booked.cost or 0.0)


def with_limit(costing: SessionCosting, kw: float, time_s: float, mean: MeanKwh) -> SessionCosting:
    """The account after what the vehicle may take has changed."""
    allowed, since_s = costing.allowed, time_s if costing.allowed_s is None else costing.allowed_s
    if costing.allowed_kw and time_s > since_s:
        kwh = costing.allowed_kw * (time_s - since_s) / 3600
        allowed = allowed.plus(mean(since_s, time_s).scaled_to(kwh))
    return replace(costing, allowed=allowed, allowed_s=max(since_s, time_s), allowed_kw=kw)


def with_reading(
    costing: SessionCosting,
    kwh: float,
    time_s: float,
    mean: MeanKwh,
    *,
    start_s: float,
    max_kw: float,
) -> SessionCosting:
    """The account after the register has shown that the session had taken `kwh` by `time_s`.

    What the limits do not explain was charged evenly. A correction downwards is refunded evenly.
    """
    booked, since_s = costing.booked, start_s if costing.read_s is None else costing.read_s
    if (rise_kwh := kwh - booked.kwh) > 0:
        allowed = _allowed(costing, since_s, time_s, mean)
        rise = allowed.scaled_to(min(rise_kwh, LIMIT_MARGIN * allowed.kwh))
        if rise.kwh < rise_kwh:
            # A register that is coarse, or stood still, shows more than the time allows.
            latest_s = time_s - 3600 * rise_kwh / (LIMIT_MARGIN * max_kw)
            from_s = min(time_s, max(start_s, min(since_s, latest_s)))
            rise = rise.plus(mean(from_s, time_s).scaled_to(rise_kwh - rise.kwh))
        booked = replace(booked.plus(rise), kwh=kwh)
    elif kwh:
        booked = booked.scaled_to(kwh) if rise_kwh else booked
    else:
        booked = mean(time_s, time_s).scaled_to(0.0)
    if time_s <= since_s:
        return replace(costing, booked=booked)
    return replace(costing, booked=booked, read_s=time_s, allowed=PricedEnergy(), allowed_s=time_s)


def _allowed(costing: SessionCosting, since_s: float, time_s: float, mean: MeanKwh) -> PricedEnergy:
    """What the limits allowed up to a reading. Of one that is late, they tell nothing."""
    if (costing.allowed_s or time_s) - time_s > LATE_SHARE * (time_s - since_s):
        return PricedEnergy()
    return with_limit(costing, 0.0, time_s, mean).allowed


def _sum(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second
