"""One issue of a forecast, in the form in which a station keeps it."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import LONGEST_HOLD_S, Forecast, ForecastQuantity
from edgectl.series.steps import Series

KEPT_AHEAD_S = 3 * 86_400
"""A plan looks two days ahead, and may rest on an issue that is a day old."""
FINEST_STEP_S = 900
MAX_STEPS = KEPT_AHEAD_S // FINEST_STEP_S + 1


class Issue(Struct, frozen=True):
    """`values[i]` holds from `edges_s[i]` to `edges_s[i + 1]`, and is None if it is unknown."""

    issued_s: float
    quantity: ForecastQuantity
    edges_s: list[int]
    values: list[float | None]

    def __post_init__(self) -> None:
        is_sound = 0 < len(self.values) == len(self.edges_s) - 1
        if not is_sound or (np.diff(self.edges_s) < 0).any():
            raise ValueError("the edges do not fit the values")


def issue_of(issued_s: float, quantity: ForecastQuantity, series: Series) -> Issue | None:
    """What is kept of a series. None if it says nothing about the days after its issue."""
    kept = series.between(issued_s // 3600 * 3600, issued_s + KEPT_AHEAD_S)
    if len(kept.values) > MAX_STEPS:
        start_s = issued_s // FINEST_STEP_S * FINEST_STEP_S
        edges_s = start_s + FINEST_STEP_S * np.arange(MAX_STEPS + 1.0)
        kept = Series("", edges_s, kept.means(start_s, FINEST_STEP_S, MAX_STEPS)).between()
    if not len(kept.values) or kept.end_s <= issued_s:
        return None
    values = [None if np.isnan(each) else each for each in kept.values.round(3).tolist()]
    return Issue(issued_s, quantity, [round(each) for each in kept.edges_s.tolist()], values)


def issues_in(forecast: Forecast) -> list[Issue]:
    """Split a forecast into its issues."""
    issued_s, firsts = np.unique(forecast.issued_s, return_index=True)
    times_s, values = np.split(forecast.time_s, firsts[1:]), np.split(forecast.value, firsts[1:])
    issues = (
        issue_of(issued, forecast.quantity, _held(time_s, value))
        for issued, time_s, value in zip(issued_s.tolist(), times_s, values, strict=False)
    )
    return [each for each in issues if each]


def rows_of(issues: Sequence[Issue]) -> tuple[Floats, Floats, Floats]:
    """The three columns of a `Forecast`. A row without a value ends each issue."""
    return (
        np.repeat([each.issued_s for each in issues], [len(each.edges_s) for each in issues] or 0),
        np.array([edge_s for each in issues for edge_s in each.edges_s], dtype=float),
        np.array([value for each in issues for value in (*each.values, None)], dtype=float),
    )


def _held(time_s: Floats, values: Floats) -> Series:
    """One issue's rows as steps, each as long as a `Forecast` lets it hold."""
    gaps_s = np.diff(time_s)
    lengths_s = np.minimum(np.append(gaps_s, gaps_s[-1] if gaps_s.size else 3600), LONGEST_HOLD_S)
    return steps_of(time_s, time_s + lengths_s, values)


def steps_of(starts_s: Floats, ends_s: Floats, values: Floats) -> Series:
    """A series from periods in any order. It is unknown between them, and the later one wins."""
    if not len(values):
        return Series.empty("")
    order = np.argsort(starts_s, kind="stable")
    edges_s = np.union1d(starts_s, ends_s)
    rows = order[np.searchsorted(starts_s[order], edges_s[:-1], "right") - 1]
    return Series("", edges_s, np.where(edges_s[:-1] < ends_s[rows], values[rows], np.nan))
