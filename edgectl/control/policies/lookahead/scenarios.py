"""Several equally likely scenarios of one station, learned from its past."""

from functools import partial

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats, quantile
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.base_load import base_load_paths_kw
from edgectl.control.policies.lookahead.daily_profiles import solar_paths_kw
from edgectl.control.policies.lookahead.demand import (
    Stays,
    example_days,
    expected_arrivals,
)
from edgectl.control.policies.lookahead.horizon import (
    HOUR_S,
    slot_start_s,
    step_edges_s,
    step_means,
)
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory, bent_to, repeated
from edgectl.control.policies.lookahead.peak_forecast import MonthForecast, forecast_months
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.policies.lookahead.reserve import BurstReserve, reserve_for
from edgectl.control.policies.lookahead.wind import wind_paths_kw
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import local_s
from edgectl.control.weather.model import Weather

SCENARIO_COUNT = 8

_PRICE_KNEE = 0.5
_PRICE_MEMORY_H = 48.0
_PRICE_JUMP_MEMORY_H = 4.0
_FEEDER_DAYS = 4
_FEEDER_MEMORY_H = 2.0
_LEFT_OVER_QUANTILE = 0.3

_HELD_SHARE = 0.95
"""An hour's mean grant can be a little below the connection just because the station restarted."""


class Scenarios(Struct, frozen=True, kw_only=True):
    """Equally likely paths of prices, generation, base load, grants and arrivals.

    Arrays have a row for each scenario and a column for each step. All share the first step.
    The two limits are the same in all scenarios, and have one row.

    `grant_kw` is what the feeder will give at `multiplier`. `typical_per_mwh` is the size of recent
    prices, and `left_over_per_mwh` the worth of what is still stored at the horizon.
    """

    edges_s: Floats
    price_per_mwh: Floats
    export_per_mwh: Floats
    generation_kw: Floats
    solar_kw: Floats
    base_load_kw: Floats
    grant_kw: Floats
    import_limit_kw: Floats
    export_limit_kw: Floats
    multiplier: Floats
    arrivals: Stays
    reserve: BurstReserve
    months: tuple[MonthForecast, ...]
    typical_per_mwh: float
    left_over_per_mwh: float


def learn_scenarios(
    snapshot: Snapshot, outlook: Outlook, weather: Weather | None = None
) -> Scenarios:
    """Forecast scenarios: each is a past day like the coming one, adjusted to the present."""
    past, seen = HourlyHistory(snapshot, outlook), Stays.of(outlook.arrivals)
    # Those who came at eight before the clocks changed will still come at eight.
    seen = seen.moved(local_s(seen.arrival_s, outlook.zone) - past.utc_offset_s - seen.arrival_s)
    edges_s = step_edges_s(snapshot, outlook)
    start_s = past.start_s(past.hour)
    hours = past.hour + np.arange(int(edges_s[-1] - start_s) // HOUR_S + 1)
    days = range(past.today, hours[-1] // 24 + 1)
    examples = example_days(seen, past, days, SCENARIO_COUNT)
    # What the feeder gives depends on what the neighbours have learned, so old days mislead.
    latest = np.array(
        [repeated(past.latest_like(d)[:_FEEDER_DAYS], SCENARIO_COUNT) for d in days]
    ).T
    day_ahead, of_day = np.divmod(hours - 24 * past.today, 24)
    example_hours, latest_hours = (each[:, day_ahead] * 24 + of_day for each in (examples, latest))

    foretold_kw = partial((weather or Weather()).paths_kw, snapshot, outlook)
    hourly, present = zip(
        (_prices_per_mwh(past, example_hours), snapshot.price_per_mwh),
        (base_load_paths_kw(past, example_hours), snapshot.base_load_kw),
        (foretold_kw("wind", wind_paths_kw(past, SCENARIO_COUNT, len(hours))), past.wind_kw[-1]),
        (
            foretold_kw("solar", solar_paths_kw(past, SCENARIO_COUNT, hours)),
            snapshot.generation.solar_kw,
        ),
        (_grants_kw(past, latest_hours, snapshot.grid_limit_kw), past.grant_kw[-1]),
        (_feeder(past, past.multiplier, latest_hours), past.multiplier[-1]),
        strict=True,
    )
    by_step = step_means(np.array(hourly), start_s, HOUR_S, edges_s)
    by_step[..., 0] = np.array(present)[:, None]
    guessed_per_mwh, base_load_kw = by_step[:2]
    wind_kw, solar_kw, grants_kw, multipliers = np.maximum(by_step[2:], 0)

    from_s = slot_start_s(snapshot, outlook)
    published = np.array([outlook.published_per_mwh, outlook.published_export_per_mwh])
    prices = np.where(
        edges_s[1:] <= from_s + outlook.slot_s * published.shape[1],
        step_means(published, from_s, outlook.slot_s, edges_s)[:, None],
        [guessed_per_mwh, _export_per_mwh(guessed_per_mwh, outlook)],
    )
    prices[..., 0] = [snapshot.price_per_mwh], [snapshot.export_price_per_mwh]

    def as_scheduled(limits_kw: Floats, usual_kw: float, present_kw: float) -> Floats:
        means = np.full(len(edges_s) - 1, usual_kw, float)
        if len(limits_kw):
            means = step_means(limits_kw, from_s, outlook.slot_s, edges_s)
        means[0] = min(means[0], present_kw)
        return means.clip(0)

    imports_kw = as_scheduled(
        outlook.import_limits_kw, snapshot.grid_limit_kw, snapshot.operator_limit_kw
    )
    export_kw = snapshot.export_limit_kw
    return Scenarios(
        edges_s=edges_s,
        price_per_mwh=prices[0],
        export_per_mwh=prices[1],
        generation_kw=wind_kw + solar_kw,
        solar_kw=solar_kw,
        base_load_kw=base_load_kw,
        grant_kw=np.minimum(grants_kw, imports_kw),
        import_limit_kw=imports_kw,
        export_limit_kw=as_scheduled(outlook.export_limits_kw, export_kw, export_kw),
        multiplier=multipliers,
        arrivals=expected_arrivals(seen, past, examples, edges_s),
        reserve=reserve_for(snapshot, seen, past, edges_s),
        months=forecast_months(snapshot, seen, past, outlook.zone, edges_s[-1]),
        typical_per_mwh=past.typical_per_mwh,
        left_over_per_mwh=max(0.0, quantile(past.price_per_mwh[-7 * 24 :], _LEFT_OVER_QUANTILE)),
    )


def _prices_per_mwh(past: HourlyHistory, example_hours: Indices) -> Floats:
    """Published prices, then each example's, moved by how the last known day differs from its.

    Moving them on an asinh scale is to multiply high prices, and to add to those near zero.
    """
    unit = _PRICE_KNEE * past.typical_per_mwh
    prices = np.arcsinh(past.price_per_mwh / unit)
    published = prices[past.hour - past.first_hour :][: example_hours.shape[1]]
    last, day_before = len(published) - 1, np.arange(-23, 1)
    gaps = past.at(prices, past.hour + last + day_before)
    gaps = gaps - past.at(prices, example_hours[:, last, None] + day_before)
    # The median of the 24 gaps.
    level = np.sort(gaps)[:, 11:13].mean(axis=1, keepdims=True)
    ahead_h = np.maximum(0, np.arange(example_hours.shape[1]) - last)
    paths = (
        past.at(prices, example_hours)
        + level * np.exp(-ahead_h / _PRICE_MEMORY_H)
        + (gaps[:, -1:] - level) * np.exp(-ahead_h / _PRICE_JUMP_MEMORY_H)
    )
    paths[:, : last + 1] = published
    prices_per_mwh: Floats = unit * np.sinh(paths.clip(prices.min(), prices.max()))
    return prices_per_mwh


def _export_per_mwh(import_per_mwh: Floats, outlook: Outlook) -> Floats:
    """Export prices follow import prices as they do among those that are published."""
    imports, exports = outlook.published_per_mwh, outlook.published_export_per_mwh
    mean_import, mean_export = imports.mean(), exports.mean()
    swing = imports - mean_import
    slope = swing @ (exports - mean_export) / (swing @ swing + 1e-6)
    guess: Floats = mean_export + slope * (import_per_mwh - mean_import)
    return guess


def _grants_kw(past: HourlyHistory, example_hours: Indices, limit_kw: float) -> Floats:
    """The grants to expect, by scenario and hour.

    While the feeder holds the station back, days from before it ever did are no guide. In their
    place, it may give any share of what it gives now.
    """
    learned_kw = _feeder(past, past.grant_kw, example_hours)
    held = past.grant_kw < _HELD_SHARE * limit_kw
    if not held[-1]:
        return learned_kw
    untried = example_hours < past.first_hour + held.argmax()
    shares = np.arange(1, SCENARIO_COUNT + 1)[:, None] / SCENARIO_COUNT
    return np.where(untried, shares * past.grant_kw[-1], learned_kw)


def _feeder(past: HourlyHistory, series: Floats, example_hours: Indices) -> Floats:
    return bent_to(series[-1], past.at(series, example_hours), _FEEDER_MEMORY_H)
