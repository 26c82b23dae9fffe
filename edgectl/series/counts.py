"""Turns a meter's counts into the amount of each period, and notices counts that pass for those."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.advice import setting
from edgectl.series.cells import Rows
from edgectl.series.faults import Faults
from edgectl.series.reading import SeriesReading
from edgectl.text import quoted

# A count may fall now and then, when the meter is changed or starts each day anew.
_SHARE_AGAINST = 0.05


def amounts_between(
    reading: SeriesReading, rows: Rows, times_s: Floats, counts: Floats, faults: Faults
) -> tuple[Rows, Floats, Floats, Floats]:
    """For each count but the first: its row, the time since the one before, and the difference."""
    values, amounts = reading.values, np.diff(counts[rows])
    if not values.minus:
        falls = amounts * np.sign(values.unit.value.factor) < 0
        is_fall = np.zeros(len(counts), bool)
        is_fall[rows[1:][falls]] = True
        remedy = f"If these are not a meter's counts, set {setting('cumulative', False)}"
        faults.add(is_fall, values.column, "is less than the meter's count before it", remedy)
        # What a count rises by after a wrong low one is as wrong as the fall.
        amounts[falls | np.append(False, falls)[:-1]] = np.nan
    return rows[1:], times_s[rows[:-1]], times_s[rows[1:]], amounts


def refuse_counts(reading: SeriesReading, amounts: Floats) -> None:
    """Refuse amounts that move one way as counts do, unless they are said to be none."""
    source = reading.source
    if not reading.values.quantity.is_amount or source.given.cumulative is False:
        return
    changes = np.diff(amounts[~np.isnan(amounts)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if not source.layout_name and min(rises, falls) < _SHARE_AGAINST * (rises + falls):
        cause = f"{quoted(reading.values.column.name)} moves one way, as a meter's count does"
        remedy = f"Set {setting('cumulative', True)} if it is one, or "
        remedy += f"{setting('cumulative', False)} if each value is the amount of its own period"
        raise source.sheet.header_error(cause, remedy)
