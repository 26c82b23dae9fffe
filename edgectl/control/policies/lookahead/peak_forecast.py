"""What a rise of the month's peak costs, given what the rest of the month will need anyway."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats, quantile
from edgectl.control.policies.lookahead.demand import Stays
from edgectl.control.policies.lookahead.horizon import DAY_S, HOUR_S
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory, is_weekend
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import Battery, Snapshot

_SPANS_H = np.array([1, 2, 3, 4, 6, 8, 10, 12, 16, 24])

_PRIOR_SPREAD = 0.15
_PRIOR_DAYS = 2
"""Without history, needs vary by this share of a site's size. That counts as so many days."""

_TIER_EDGES = np.array([-2.5, -1.5, -0.75, 0.0, 0.75])
"""Around the highest past need, in spreads."""

_BLUR = 0.6
"""How far a past day's need may be off as an example, in spreads."""

_USED_SHARE = 0.25
"""The share of cheap hours in which one more kW of peak finds a use."""

_KEENEST_FACTOR = 3.0
"""A peak is set by the plan that gains most from it, which gains so much more than a usual one."""


class MonthForecast(Struct, frozen=True, kw_only=True):
    """A month that a plan reaches into, and what a rise of its peak costs.

    The tiers lie one on another from `paid_kw` up, each dearer than the last. The top one has no
    end. `spread_kw` is how much the needs of busy days differ.
    """

    start_s: float
    end_s: float
    paid_kw: float
    tiers_kw: Floats
    prices_per_kw: Floats
    spread_kw: float


def forecast_months(
    snapshot: Snapshot, seen: Stays, past: HourlyHistory, zone: tzinfo, horizon_s: float
) -> tuple[MonthForecast, ...]:
    """The rest of this month, and the next if it starts before the horizon.

    One more kW costs its price only if no day after the horizon needs it too, and it lets those
    days buy in cheaper hours. But a plan always bears its own share of the price.
    """
    if (peak := snapshot.peak) is None:
        return ()
    needs_kw = daily_needs_kw(seen, past, snapshot.battery)
    spread_kw = _spread_kw(needs_kw, max(peak.paid_kw, past.base_load_kw.max()))
    levels_kw = np.r_[0.0, needs_kw.max(initial=0) + _TIER_EDGES * spread_kw]
    prices = past.price_per_mwh[-7 * 24 :]
    daily_gain_per_kw = _USED_SHARE * 24 * (quantile(prices, 0.5) - prices).clip(0).mean() / 1000

    months: list[MonthForecast] = []
    start_s, paid_kw = snapshot.time_s, peak.paid_kw
    while start_s < horizon_s:
        end_s, edges_kw = _month_end_s(start_s, zone), np.unique(levels_kw.clip(paid_kw))
        middles_kw = edges_kw + np.diff(edges_kw, append=np.inf) / 2
        later_days = past.day_of(np.arange(horizon_s, end_s, DAY_S))
        chances = _chances_to_suffice(middles_kw, later_days, needs_kw, past, spread_kw)
        own_share = min(1.0, _KEENEST_FACTOR * (horizon_s - start_s) / (end_s - start_s))
        per_kw = peak.price_per_kw * chances - daily_gain_per_kw * len(later_days)
        per_kw, first = np.unique(per_kw.clip(peak.price_per_kw * own_share), return_index=True)
        months.append(
            MonthForecast(
                start_s=start_s,
                end_s=end_s,
                paid_kw=paid_kw,
                tiers_kw=np.diff(edges_kw[first], append=np.inf),
                prices_per_kw=per_kw,
                spread_kw=spread_kw,
            )
        )
        start_s, paid_kw = end_s, 0.0
    return tuple(months)


def daily_needs_kw(seen: Stays, past: HourlyHistory, battery: Battery | None) -> Floats:
    """For each of `past.days`, the lowest peak that would have served it.

    That is the highest mean draw over any span of hours, less what a full battery gives in it.
    """
    net_kw = past.base_load_kw - past.wind_kw - past.solar_kw + _even_charging_kw(seen, past)
    drawn_kwh = np.r_[0, net_kw.cumsum()]
    ends = (past.days[:, None] * 24 + np.arange(1, 25) - past.first_hour).clip(0)[..., None]
    span_kwh = drawn_kwh[ends] - drawn_kwh[(ends - _SPANS_H).clip(0)]
    if battery:
        usable_kwh = battery.capacity_kwh * battery.discharge_efficiency
        span_kwh -= np.minimum(usable_kwh, battery.max_kw * _SPANS_H)
    needs_kw: Floats = (span_kwh / _SPANS_H).max(axis=(1, 2), initial=0)
    return needs_kw


def _even_charging_kw(seen: Stays, past: HourlyHistory) -> Floats:
    """What the vehicles would have drawn in each past hour, each charging evenly over its stay."""
    hours, start_s = len(past.base_load_kw), past.start_s(past.first_hour)
    first = np.round((seen.arrival_s - start_s) / HOUR_S)
    end = np.maximum(first + 1, np.round((seen.departure_s - start_s) / HOUR_S))
    starting_kw, ending_kw = (
        np.bincount(hour.clip(0, hours).astype(np.intp), seen.energy_kwh / (end - first), hours + 1)
        for hour in (first, end)
    )
    return np.cumsum(starting_kw - ending_kw, dtype=float)[:-1]


def _spread_kw(needs_kw: Floats, size_kw: float) -> float:
    """The standard deviation of the busier half of days. Quiet days say nothing about a peak."""
    busy_kw = np.sort(needs_kw)[len(needs_kw) // 2 :]
    squares = len(busy_kw) * busy_kw.var() if len(busy_kw) else 0.0
    squares += _PRIOR_DAYS * (_PRIOR_SPREAD * max(size_kw, needs_kw.max(initial=1.0))) ** 2
    return float(np.sqrt(squares / (len(busy_kw) + _PRIOR_DAYS)))


def _chances_to_suffice(
    levels_kw: Floats, days: Indices, needs_kw: Floats, past: HourlyHistory, spread_kw: float
) -> Floats:
    """For each level, the chance that none of `days` needs more. With no history, none is safe."""
    if not len(needs_kw):
        return np.zeros(len(levels_kw))
    suffices = (1 + np.tanh((levels_kw[:, None] - needs_kw) / (_BLUR * spread_kw))) / 2
    chances = np.ones(len(levels_kw))
    for side, count in enumerate(np.bincount(is_weekend(days))):
        alike = is_weekend(past.days) == side
        chances *= (suffices[:, alike] if alike.any() else suffices).mean(axis=1) ** count
    return chances


def _month_end_s(time_s: float, zone: tzinfo) -> float:
    now = datetime.fromtimestamp(time_s, zone)
    first = datetime(now.year, now.month, 1, tzinfo=zone)
    return (first + timedelta(days=32)).replace(day=1).timestamp()
