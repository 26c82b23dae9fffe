"""Finds the columns that hold a file's values, and reads them in edgectl's own units."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.series.advice import setting
from edgectl.series.meaning.faults import Faults, without_unreadable
from edgectl.series.meaning.source import Settled, Source, is_among
from edgectl.series.meaning.stated_units import described_unit, own_unit, settle_unit
from edgectl.series.meaning.units import (
    ENERGY,
    POWER,
    QUANTITIES,
    Quantity,
    Unit,
    unit_given,
    unit_named,
)
from edgectl.series.tables.day_rows import FEWEST_PERIODS
from edgectl.series.tables.numbers import has_values, is_numeric, read_numbers
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.series.tables.spellings import spellings
from edgectl.settings.files import Description
from edgectl.text import listed, quoted

METER_NAMES = (
    r"\w*z(?:a|ae)hlerstand\w*|\w*meterstand\w*|meter ?(?:reading|count)s?|register|cumulative"
)
_VALUE_NAMES = r"^(?:values?|(?:mess)?wert|waarde|valeur|valore?|quantity|menge|volume)$"
_NOT_VALUES = r"costs?|kosten|status|quality|qualitat"
_EXTREMES = r"max|maxim\w+|minim\w+"
_OF_A_PERIOD = re.compile(r"^(?!column \d+$).*\d")
# A count may fall now and then, when the meter is changed or starts each day anew.
_SHARE_AGAINST = 0.1

Columns = list[SheetColumn]


class ValueColumns(Struct, frozen=True):
    """A column of values, those that are added to and taken from it, and their unit.

    `implied` is what the layout says of this column alone.
    """

    column: SheetColumn
    unit: Settled[Unit]
    plus: Sequence[SheetColumn] = ()
    minus: Sequence[SheetColumn] = ()
    implied: Description = Description()

    @property
    def quantity(self) -> Quantity:
        return self.unit.value.quantity


def find_values(
    source: Source,
    among: Sequence[SheetColumn],
    wanted: Sequence[Quantity],
    instead: Mapping[Quantity, str] | None = None,
    narrow: Callable[[Columns], Columns] = list,
) -> ValueColumns:
    """Settle the values, of the first `wanted` quantity that the file has.

    `narrow` chooses among likely columns. `instead` has the remedy for other quantities.
    """
    if source.given.column:
        column = source.named(source.given.column)
    else:
        terms = [*(source.given.plus or ()), *(source.given.minus or ())]
        taken = [source.named(name, "plus") for name in terms]
        free = [each for each in among if not is_among(each, taken)]
        column = _guess(source, free, wanted, list(instead or ()), narrow)
    implied = _implied(source, column)
    unit = settle_unit(source, column, wanted, implied.unit or source.layout.unit, instead)
    plus, minus = (_terms(source, key, implied, unit.value) for key in ("plus", "minus"))
    return ValueColumns(column, unit, plus, minus, implied)


def columns_of(quantity: Quantity, columns: Sequence[SheetColumn]) -> Columns:
    """The columns likeliest to hold `quantity`: by name and unit, else by unit, else by name."""
    in_unit = _in_unit(quantity, columns)
    return _named(quantity.names, in_unit) or in_unit or _named_only(quantity, columns)


def without_percent(name: str) -> str:
    """Too much else is given in percent for that alone to mark a share of rated power."""
    return re.sub("(?i)%|percent", "", name)


def read_values(source: Source, values: ValueColumns, faults: Faults) -> Floats:
    """The sum of the columns, in which an empty cell counts as 0 unless all are empty."""
    unit = values.unit.value
    total = read_column(source, values.column, unit, faults)
    for sign, columns in ((1, values.plus), (-1, values.minus)):
        for column in columns:
            term = sign * read_column(source, column, unit, faults)
            total = np.where(np.isnan(total), term, total + np.nan_to_num(term))
    return total


def read_column(
    source: Source, column: SheetColumn, unit: Unit, faults: Faults, below: float | None = None
) -> Floats:
    """A column in edgectl's own unit, with NaN where it has no value or a bad one.

    That true values are less than `below` may settle what 1.234 means.
    """
    quantity, (readable, is_unreadable) = unit.quantity, without_unreadable(column)
    faults.add(is_unreadable, column, "is not a number", "Write a number such as 12.5")
    below = (below or quantity.below) / abs(unit.factor)
    values = read_numbers(source.sheet, readable, source.given, below) * unit.factor
    if quantity in (POWER, ENERGY) and abs(unit.factor) < 1 and not source.given.decimal:
        _warn_of_thousands(source, readable, values)
    if quantity.least is None:
        return values
    is_impossible = (values < quantity.least) | (values > quantity.below)
    remedy = "Check the unit, and leave the cell empty if it stands for a missing value"
    faults.add(is_impossible, column, f"is not a possible {quantity.noun}", remedy)
    return np.where(is_impossible, np.nan, values)


def _warn_of_thousands(source: Source, column: SheetColumn, values: Floats) -> None:
    """Thousandths of a watt are rare enough to doubt the custom of a comma between semicolons."""
    cells = spellings(column.cells)
    if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", each) for each in cells) and (values < 1).all():
        what = f"the comma in {quoted(column.cells[0])} is read as a decimal mark"
        source.sheet.warn(0, f"{what}; if it sets off thousands, set {setting('decimal', 'point')}")


def moves_one_way(values: Floats) -> bool:
    """Whether values change as a meter's count does, oldest first or newest first."""
    changes = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(min(rises, falls) < _SHARE_AGAINST * (rises + falls))


def _guess(
    source: Source,
    among: Columns,
    wanted: Sequence[Quantity],
    others: Sequence[Quantity],
    narrow: Callable[[Columns], Columns],
) -> SheetColumn:
    given = described_unit(source, wanted)
    sought = [given.quantity] if given else wanted
    filled = [each for each in among if has_values(each)] or among
    numeric = [each for each in filled if is_numeric(each)]
    if ENERGY in wanted:
        numeric = [each for each in numeric if not has_word(each.words, _EXTREMES)] or numeric
    likely = (
        _laid_out(source, sought)
        or _likely(sought, numeric)
        or _laid_out(source, [*wanted, *others])
        or _named(_VALUE_NAMES, numeric)
        or _likely([*wanted, *others], filled)
        or numeric
    )
    likely = narrow([each for each in likely if has_values(each)] or likely)
    if len(likely) == 1:
        return likely[0]
    noun, names = wanted[0].noun, listed(each.name for each in likely or source.sheet.columns)
    if not likely:
        cause = f"no column holds the {noun}: none of {names} has numbers"
        raise source.sheet.header_error(cause, "Check that this is the right file")
    if sum(bool(_OF_A_PERIOD.search(each.name)) for each in likely) >= FEWEST_PERIODS:
        cause = f"each row seems to hold a day, in columns {names}, whose times are not clear"
        remedy = "Name them by their periods, as in 00:00-00:30, or if each is a series, set column"
        raise source.sheet.header_error(cause, remedy)
    error = source.choice_error(f"several columns may hold the {noun}", "column", likely)
    if ENERGY in wanted:
        error.remedy += ". Name others in plus or minus if they count too"
    raise error


def _likely(quantities: Sequence[Quantity], columns: Columns) -> Columns:
    """A unit counts for more than a name, and an amount for more than a meter's count of it."""
    for find in (_in_unit, _named_only):
        for quantity in quantities:
            if found := find(quantity, columns):
                return [each for each in found if not has_word(each.words, METER_NAMES)] or found
    return []


def _in_unit(quantity: Quantity, columns: Sequence[SheetColumn]) -> Columns:
    return [each for each in columns if quantity.factor(without_percent(each.words))]


def _named_only(quantity: Quantity, columns: Sequence[SheetColumn]) -> Columns:
    named = _named(quantity.names, columns)
    return [each for each in named if not has_word(each.words, _NOT_VALUES)]


def _named(pattern: str, columns: Sequence[SheetColumn]) -> Columns:
    return [each for each in columns if has_word(each.words, pattern)]


def _laid_out(source: Source, quantities: Sequence[Quantity]) -> Columns:
    """The columns of the layout's first entry that holds one of the quantities, or may."""
    for entry in source.layout.values:
        if columns := source.laid_out(entry.column or ""):
            implied = entry.unit or source.layout.unit
            unit = unit_given(implied) if implied else unit_named(columns[0].name)
            if unit is None or unit.quantity in quantities:
                return columns
    return []


def _implied(source: Source, column: SheetColumn) -> Description:
    entries = source.layout.values
    fitting = (each for each in entries if is_among(column, source.laid_out(each.column or "")))
    return next(fitting, Description())


def _terms(source: Source, key: str, implied: Description, unit: Unit) -> Columns:
    """The columns under `plus` or `minus`. Who names the values gets no others from the layout."""
    given = source.given
    if given.column or given.plus or given.minus:
        columns = [source.named(name, key) for name in getattr(given, key) or ()]
    else:
        columns = [each for name in getattr(implied, key) or () for each in source.laid_out(name)]
    for column in columns:
        own = own_unit(source, column, [unit.quantity, *QUANTITIES])
        if own and not own.agrees_with(unit):
            cause = (
                f"{quoted(column.name)} in {key} is not in the values' unit, {quoted(unit.text)}"
            )
            raise source.sheet.header_error(cause, f"Take it out of {key}")
    return columns
