"""Takes a yield from another year, where its file lacks the days that are replayed."""

from datetime import UTC, datetime

import numpy as np
from msgspec.structs import replace

from edgectl.series.steps import Series


def from_any_year(series: Series, from_s: float, until_s: float) -> Series:
    """The series, with what it lacks in that time taken from the same date of the nearest year.

    Dates are those of UTC, as the sun ignores clock changes. A missing 29 February is 1 March.
    """
    edges_s = series.edges_s[np.isfinite(series.edges_s)]
    known_years = range(_year(edges_s[0]), _year(edges_s[-1]) + 1)
    filled = Series.empty(series.source)
    for year in range(_year(from_s), _year(until_s) + 1):
        for other in sorted(known_years, key=lambda other: abs(other - year)):
            for first, after in ((1, 3), (3, 13)):
                start_s, end_s = _month_s(year, first), _month_s(year, after)
                shift_s = start_s - _month_s(other, first)
                part = series.between(start_s - shift_s, end_s - shift_s)
                if part.values.size:
                    filled = filled.over(replace(part, edges_s=part.edges_s + shift_s))
    return filled


def _year(time_s: float) -> int:
    return datetime.fromtimestamp(time_s, UTC).year


def _month_s(year: int, month: int) -> float:
    return datetime(year + (month - 1) // 12, (month - 1) % 12 + 1, 1, tzinfo=UTC).timestamp()
