"""Settles whether a series' times begin or end their periods."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.series.advice import setting
from edgectl.series.meaning.source import Settled, Source
from edgectl.series.meaning.time_columns import START, TimeColumns, is_end
from edgectl.series.meaning.units import PRICE
from edgectl.series.meaning.values import ValueColumns
from edgectl.series.tables.clock_times import DAY_S
from edgectl.series.tables.sheet import has_word
from edgectl.settings.files import Stamps
from edgectl.text import quoted

HOUR_S = 3600

# A meter is read when the period that it has counted is over.
_TIME_OF_READING = r"mess ?zeit\w*|ablese\w*|read(?:ing)? (?:time|date)\w*|meetmoment|releve"


def settle_stamps(
    source: Source, times: TimeColumns, values: ValueColumns, clock_s: Floats
) -> Settled[Stamps]:
    """`clock_s` are the times as written. Where they point to ends, starts are not assumed."""
    given, stated = source.given.stamps, _stated(source, times)
    laid_out = values.implied.stamps or source.layout.stamps
    if given and stated and given != stated:
        name = quoted(times.roles["time"].name)
        cause = f"the times in {name} {stated} their periods, but stamps is set to {given!r}"
        raise source.sheet.header_error(cause, "Remove stamps")
    if given:
        if laid_out not in (None, given):
            usual = f"times of {source.layout.title} {laid_out} their periods"
            source.sheet.warn(None, f"{usual}, but they are read as stamps says")
        return Settled(given, "described")
    if stated:
        return Settled(stated, "from the file")
    if source.layout_name:
        return Settled(laid_out or "start", "from the layout")
    _check_assumed_start(source, times, values, clock_s[~np.isnan(clock_s)])
    return Settled("start", "assumed")


def usual_step_s(times_s: Floats) -> float:
    """The median step from row to row, which is negative if the newest is first."""
    steps_s = np.diff(times_s[~np.isnan(times_s)])
    steps_s = np.sort(steps_s[steps_s != 0])
    return float(steps_s[len(steps_s) // 2]) if steps_s.size else 0.0


def _stated(source: Source, times: TimeColumns) -> Stamps | None:
    """What the file says: by an end beside the time, by the time's name, or by hours to 24."""
    time = times.roles["time"]
    if times.end:
        return "start"
    if (end := source.said("end")) and end.value is time:
        return "end"
    if times.counts_hours:
        numbers = {cell.lstrip("0") for cell in set(time.cells)}
        if ("24" in numbers) != ("" in numbers) and not is_end(time):
            return "end" if "24" in numbers else "start"
    # Who names both the column and its meaning has seen that name.
    if source.given.stamps and (source.given.columns or {}).get("time"):
        return None
    return "end" if is_end(time) else "start" if has_word(time.words, START) else None


def _check_assumed_start(
    source: Source, times: TimeColumns, values: ValueColumns, clock_s: Floats
) -> None:
    sheet, time = source.sheet, times.roles["time"]
    choice = f"{setting('stamps', 'end')} if each time ends its period"
    choice += f", or {setting('stamps', 'start')} if it begins it"
    if times.counts_hours:
        raise sheet.error(
            0, time, "is ambiguous: hours may count from 0 or from 1", f"Set {choice}"
        )
    if values.quantity.is_amount and has_word(time.words, _TIME_OF_READING):
        cause = f"{quoted(time.name)} is when a meter was read, so it seems to end each period"
        raise sheet.header_error(cause, f"Set {choice}")
    step_s = usual_step_s(clock_s)
    in_order_s, step_s = clock_s[:: -1 if step_s < 0 else 1], abs(step_s)
    if not 0 < step_s < DAY_S:
        return
    first_s, last_s = in_order_s[[0, -1]] % DAY_S
    if first_s == step_s and last_s == 0 and len(clock_s) * step_s >= DAY_S - HOUR_S:
        cause = "its times run from one step after midnight to midnight, as ends of periods do"
        # Whole days of another zone look the same in hours, and a station must keep its prices.
        if step_s < HOUR_S and values.quantity is not PRICE:
            raise sheet.header_error(cause, f"Set {choice}")
        sheet.warn(None, f"{cause}, but are read as starts; set {choice}")
    elif values.quantity.is_amount and first_s != 0:
        sheet.warn(None, f"nothing says so, but its times are read as starts; set {choice}")
