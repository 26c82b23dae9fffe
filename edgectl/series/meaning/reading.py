"""Resolves how a series is read: from its description, its layout, and what the file says."""

from collections.abc import Callable, Mapping, Sequence
from datetime import tzinfo

from msgspec import Struct

from edgectl.series.advice import setting
from edgectl.series.meaning.faults import Faults
from edgectl.series.meaning.source import Settled, Source, is_among
from edgectl.series.meaning.stamps import settle_stamps
from edgectl.series.meaning.time_columns import TimeColumns, time_columns
from edgectl.series.meaning.units import ENERGY, PRICE, Quantity
from edgectl.series.meaning.values import (
    METER_NAMES,
    Columns,
    ValueColumns,
    find_values,
    moves_one_way,
    read_values,
)
from edgectl.series.meaning.zones import Moments, TimeReader
from edgectl.series.tables.clock_times import ClockTimes
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.settings.files import Role, Stamps
from edgectl.text import quoted


class SeriesReading(Struct, frozen=True, kw_only=True):
    """All that is needed to read a series, with nothing left open.

    `end` is as written, in the zone of `time`. `zone` is None if every time has an offset.
    `is_cumulative` values are a meter's counts. Only a forecast has `issued`.
    """

    source: Source
    columns: TimeColumns
    values: ValueColumns
    time: Moments
    end: ClockTimes | None
    zone: Settled[tzinfo] | None
    stamps: Settled[Stamps]
    is_cumulative: bool
    issued: Moments | None = None


def resolve_series(
    source: Source,
    wanted: Sequence[Quantity],
    usual: tzinfo | None,
    *,
    instead: Mapping[Quantity, str] | None = None,
    narrow: Callable[[Columns], Columns] = list,
    issued: tuple[SheetColumn, Sequence[SheetColumn]] | None = None,
) -> SeriesReading:
    """`usual` is the site's zone. `issued` is a forecast's times of issue, and their columns.

    `find_values` explains the other arguments.
    """
    sheet, is_price = source.sheet.with_rows(), PRICE in wanted
    roles: list[Role] = ["time", "date", "end", "end_date", "unit", "zone"]
    roles += ["area"] if is_price else ["issued"] if issued else []
    source.refuse_unused(f"a series of {wanted[0].noun}", () if is_price else ["area"], roles)
    free = [each for each in sheet.columns if not (issued and is_among(each, issued[1]))]
    columns = time_columns(source, free)
    others = [each for each in free if not is_among(each, columns.others)]
    values = find_values(source, others, wanted, instead, narrow)
    # For prices, `timezone` has always been for files of no known publisher.
    reader = TimeReader(source, usual, outranks=is_price)
    written = reader.read([columns.time, *filter(None, [columns.end, issued and issued[0]])])
    time = reader.placed(columns.time, written[0])
    zone, is_cumulative = reader.zone, _is_cumulative(source, values)
    if is_cumulative or issued:
        source.refuse_unused("forecasts" if issued else "a meter's counts", ["empty_cells"], roles)
    stamps: Settled[Stamps] = Settled(source.given.stamps or "end", "from the file")
    if not is_cumulative:
        stamps = settle_stamps(source, columns, values, time.times.clock_s)
    return SeriesReading(
        source=source,
        columns=columns,
        values=values,
        time=time,
        end=written[1] if columns.end else None,
        zone=zone,
        stamps=stamps,
        is_cumulative=is_cumulative,
        issued=issued and reader.placed(issued[0], written[-1]),
    )


def _is_cumulative(source: Source, values: ValueColumns) -> bool:
    said = (each.cumulative for each in (source.given, values.implied, source.layout))
    is_cumulative = next((each for each in said if each is not None), None)
    if is_cumulative is None:
        return _is_named_count(source, values)
    if is_cumulative and not values.quantity.is_amount:
        cause = f"{quoted(values.column.name)} holds {values.quantity.noun}, which no meter counts"
        raise source.sheet.header_error(cause, "Remove cumulative")
    return is_cumulative


def _is_named_count(source: Source, values: ValueColumns) -> bool:
    """Some call each period's amount a reading too, so the values must bear the name out."""
    if values.quantity is not ENERGY or not has_word(values.column.words, METER_NAMES):
        return False
    if moves_one_way(read_values(source, values, Faults(source))):
        return True
    what = f"{quoted(values.column.name)} rises and falls, so it is read as each period's energy"
    source.sheet.warn(None, f"{what}; if it is a meter's count, set {setting('cumulative', True)}")
    return False
