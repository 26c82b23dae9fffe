"""Turns a meter's counts into the amount of each period, and notices counts that pass for those."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.advice import setting
from edgectl.series.meaning.faults import Faults
from edgectl.series.meaning.reading import SeriesReading
from edgectl.series.meaning.values import moves_one_way
from edgectl.series.tables.cells import Rows
from edgectl.text import quoted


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
        cause = "is less than the meter's count before it"
        if falls.sum() > 1 and not moves_one_way(counts[rows]):
            raise reading.source.sheet.error(int(is_fall.argmax()), values.column, cause, remedy)
        faults.add(is_fall, values.column, cause, remedy)
        # What a count rises by after a wrong low one is as wrong as the fall.
        amounts[falls | np.append(False, falls)[:-1]] = np.nan
    return rows[1:], times_s[rows[:-1]], times_s[rows[1:]], amounts


def refuse_counts(reading: SeriesReading, amounts: Floats) -> None:
    """Refuse amounts that move one way as counts do, unless they are said to be none."""
    source = reading.source
    if not reading.values.quantity.is_amount or source.given.cumulative is False:
        return
    if not source.layout_name and moves_one_way(amounts):
        cause = f"{quoted(reading.values.column.name)} moves one way, as a meter's count does"
        remedy = f"Set {setting('cumulative', True)} if it is one, or "
        remedy += f"{setting('cumulative', False)} if each value is the amount of its own period"
        raise source.sheet.header_error(cause, remedy)
