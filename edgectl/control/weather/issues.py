"""A forecast's rows as a table: what its latest issue said of each hour, at each origin."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import LONGEST_HOLD_S, Forecast
from edgectl.control.outlook import MEMORY_S
from edgectl.control.weather.metered import HOUR_S, LEADS_H, ORIGIN_STEP_H, Hours

_COVERED_SHARE = 0.5
"""An issue speaks of an hour if its rows hold for this much of it."""

_OLDEST_H = 7 * 24
"""No weather is foretold further ahead than this."""

ISSUES_USED_S = MEMORY_S + (_OLDEST_H + 1) * HOUR_S
"""An older issue has no effect on a plan."""


def as_issued(forecast: Forecast, hour_s: float, targets: Hours) -> Floats:
    """Hourly means by origin and lead, and NaN where no issue said anything.

    `targets` count hours from `hour_s`. An origin has the issues that were known as its hour began,
    but the last has all.
    """
    first = int(targets[0, 0])
    forecast = forecast.since(hour_s + (first - _OLDEST_H) * HOUR_S)
    issued_h, hours, means = _hourly_means(forecast, hour_s)
    rows = np.ceil((issued_h - first) / ORIGIN_STEP_H).clip(0, len(targets) - 1).astype(np.intp)
    # An hour beyond the furthest lead waits for the first origin that reaches it.
    rows = np.maximum(rows, -((first + LEADS_H[-1] - hours) // ORIGIN_STEP_H))
    leads = hours - first - rows * ORIGIN_STEP_H
    kept = np.flatnonzero((rows < len(targets)) & (leads >= 0))
    latest = np.full(targets.shape, -1)
    np.maximum.at(latest, (rows[kept], leads[kept]), kept)
    if len(targets) > 1:
        _carry_forward(latest)
    values: Floats = np.append(means, np.nan)[latest]
    return values


def _carry_forward(latest: Hours) -> None:
    """What an origin was told of an hour holds at the next origin, unless a later issue came."""
    step = ORIGIN_STEP_H
    for lead in range(len(LEADS_H) - step, 0, -step):
        block = slice(max(0, lead - step), lead)
        before = latest[:-1, block.start + step : block.stop + step]
        np.maximum(latest[1:, block], before, out=latest[1:, block])


def _hourly_means(forecast: Forecast, hour_s: float) -> tuple[Floats, Hours, Floats]:
    """When it was issued, the hour and the mean, for each hour of each issue. Issues keep order."""
    issued_h, start_h = ((each - hour_s) / HOUR_S for each in (forecast.issued_s, forecast.time_s))
    is_last = np.diff(issued_h, append=np.inf) > 0
    held_h = np.diff(start_h, append=np.inf)
    held_h[is_last] = np.nan
    held_h[held_h > LONGEST_HOLD_S / HOUR_S] = np.nan
    held_h = np.where(np.isnan(held_h), np.roll(held_h, 1), held_h)
    end_h = start_h + np.where(np.isnan(held_h), 1.0, held_h)

    firsts = np.floor(start_h).astype(np.intp)
    spans = np.where(np.isfinite(forecast.value), np.ceil(end_h).astype(np.intp) - firsts, 0)
    rows = np.repeat(np.arange(len(spans)), spans)
    hours = firsts[rows] + np.arange(len(rows)) - (spans.cumsum() - spans)[rows]
    shares = np.minimum(end_h[rows], hours + 1) - np.maximum(start_h[rows], hours)
    issued_h = issued_h[rows]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (issued_h[1:] != issued_h[:-1]) | (hours[1:] != hours[:-1])
    group = is_new.cumsum() - 1
    covered, sums = np.bincount(group, shares), np.bincount(group, shares * forecast.value[rows])
    kept = covered >= _COVERED_SHARE
    return issued_h[is_new][kept], hours[is_new][kept], sums[kept] / covered[kept]
