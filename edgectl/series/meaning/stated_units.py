"""Settles a column's unit from the description, the file and the layout. None is ever assumed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.advice import one_of, setting
from edgectl.series.meaning.faults import without_unreadable
from edgectl.series.meaning.source import Settled, Source
from edgectl.series.meaning.units import (
    ENERGY,
    GAS_UNITS,
    POWER,
    PRICE,
    QUANTITIES,
    Quantity,
    Unit,
    unit_given,
    unit_named,
)
from edgectl.series.tables.numbers import NO_VALUE, unit_in_cells
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.text import folded, listed, quoted, words

_UNIT_NAMES = r"units?|uom|\w*einheit|\w*eenheid|unite|unidad|unita|enhe[dt]"
_MOST_UNITS = 20
_CURRENCY = re.compile("[€$£]|[A-Z]{3}|kr|zł")
# A column of registers may give their units, as in "Active import (kW)".
_ENDS_IN_UNIT = re.compile(r"[(\[][kM]?Wh?[)\]]$")
# "30 kW" and "Rated power (kW): 30" tell of something else than the table's values.
_MEASUREMENT = re.compile(
    r"(?i)(?<![\d.,])(?!(?:19|20)\d\d\b|0[.,]0*1\b)\d[\d.,]* ?(?:[km]?wh?p?|m/s|km/h|%)(?![\w/])"
    r"|(?<!/)\b[km]?wh?p?\W{0,2}[:=;,\t]\s*\"?[\d.,]+\"?[;,\s]*$"
)
# These are also words or initials, unless they stand alone, in brackets or after "in".
_WORDS_TOO = re.compile(
    r"(?i)(?<!^)(?<![(\[/,;:])(?<!in )(?<![:=] )\b(?:w|ms|kn|kts?|va|pu)\b(?![/)\]])"
)


def described_unit(source: Source, wanted: Sequence[Quantity]) -> Unit | None:
    if (text := source.given.unit) is None:
        return None
    if unit := unit_given(text, [*wanted, *QUANTITIES]):
        return unit
    cause = f"{quoted(text)} is not a unit of {wanted[0].noun}"
    raise source.sheet.header_error(cause, _unit_choices(wanted))


def settle_unit(
    source: Source,
    column: SheetColumn,
    wanted: Sequence[Quantity],
    implied: str | None = None,
    instead: Mapping[Quantity, str] | None = None,
) -> Settled[Unit]:
    """The column's unit, which is one of a `wanted` quantity.

    `implied` is the layout's. `instead` has the remedy for a column of another quantity.
    """
    sheet, instead = source.sheet, instead or {}
    given = described_unit(source, wanted)
    laid_out = unit_given(implied or "", [*wanted, *QUANTITIES])
    # The names of price columns often give only what the price is for, such as MWh.
    among = wanted if wanted[0] is PRICE else [*wanted, *QUANTITIES]
    stated = own_unit(source, column, among)
    if stated and stated.quantity not in wanted and not _unit_in_prose(stated.text, among):
        stated = None
    if not (stated or (source.given.columns or {}).get("unit") == ""):
        stated = _unit_in_legend(source, column, [*wanted, *instead])
        stated = stated or (None if laid_out else _unit_in_notes(source, column, wanted, given))
    if given and stated and not given.agrees_with(stated):
        raise _contradiction(source, column, given, stated)
    if given and laid_out and not stated and not given.agrees_with(laid_out):
        usual = f"{source.layout.title} are in {laid_out.text}"
        sheet.warn(None, f"{usual}, but it is read in {quoted(given.text)}, as unit says")
    if not (unit := given or stated or laid_out):
        named = [each for each in instead if has_word(column.words, each.names)]
        if named and not any(has_word(column.words, each.names) for each in wanted):
            raise _other_quantity(source, column, named[0], wanted, instead)
        cause = f"the unit of {wanted[0].noun} in column {quoted(column.name)} is not stated"
        raise sheet.header_error(cause, _unit_choices(wanted))
    if unit.quantity not in wanted:
        raise _other_quantity(source, column, unit.quantity, wanted, instead)
    return Settled(unit, "described" if given else "from the file" if stated else "from the layout")


def own_unit(source: Source, column: SheetColumn, among: Sequence[Quantity]) -> Unit | None:
    """The unit in a column's name, in its cells, or in a column of units."""
    named = unit_named(column.name, among)
    beside = unit_in_cells(source.sheet, without_unreadable(column)[0])
    in_cells = unit_named(beside, among)
    is_currency = among[0] is PRICE and _CURRENCY.fullmatch(beside)
    if beside and not is_currency and not (in_cells and in_cells.agrees_with(named or in_cells)):
        cause = f"the numbers in {quoted(column.name)} are followed by {quoted(beside)}"
        raise source.sheet.header_error(
            cause, "Remove that, and give the unit in the column's name"
        )
    in_column = _unit_in_column(source, column, among)
    return named or in_cells or in_column


def unit_column(source: Source, values: SheetColumn) -> SheetColumn | None:
    """The column with the units of `values`. Of several, that is the one that follows it."""
    columns = source.sheet.columns
    guesses = list(filter(_has_units, source.sheet.find(_UNIT_NAMES)))
    if not (guesses or unit_named(values.name)):
        guesses = [c for c in columns if _ENDS_IN_UNIT.search(c.cells[0]) and _has_units(c)]
    found = source.candidates("unit", guesses)
    following = [b for a, b in pairwise(columns) if a is values]
    found = [each for each in found if following and each is following[0]] or found
    return source.only("unit", f"unit of {quoted(values.name)}", found)


def _has_units(column: SheetColumn) -> bool:
    kinds = set(column.cells)
    return len(kinds) <= _MOST_UNITS and any(map(unit_named, kinds))


def _unit_in_column(source: Source, values: SheetColumn, among: Sequence[Quantity]) -> Unit | None:
    if not (column := unit_column(source, values)):
        return None
    cells = (cell for cell in sorted(set(column.cells)) if cell.casefold() not in NO_VALUE)
    kinds = list({folded(cell).rstrip("."): cell for cell in cells}.values())
    if len(kinds) > 1:
        remedy = f"Set {source.rows_choice(column, kinds)}"
        raise source.sheet.header_error(f"the rows mix the units {listed(kinds)}", remedy)
    return unit_named(kinds[0], among) if kinds else None


def _unit_in_legend(source: Source, column: SheetColumn, among: Sequence[Quantity]) -> Unit | None:
    units = (_unit_in_prose(text, among) for text in _legends(source, column))
    return next(filter(None, units), None)


def _unit_in_notes(
    source: Source, column: SheetColumn, wanted: Sequence[Quantity], given: Unit | None
) -> Unit | None:
    """The only unit around the table, unless the column is named for another quantity."""
    sheet = source.sheet
    keys = (key for key in sheet.facts if re.fullmatch(_UNIT_NAMES, words(key.rpartition(".")[2])))
    said = [sheet.facts[key] for key in keys]
    texts = [*said, *sheet.first_notes, sheet.title if not sheet.notes else ""]
    units = list(filter(None, (_unit_in_prose(text, wanted) for text in texts)))
    if not units or not all(map(units[0].agrees_with, units)):
        return None
    # A line above the header may give groups of columns a unit each.
    if any(has_word(words(each.text), GAS_UNITS) for each in units):
        return None
    named = [each for each in wanted if has_word(column.words, each.names)]
    # "Load" and "demand" are said of energy too, so a described unit must still agree.
    return units[0] if given or not named or units[0].quantity in named else None


def _unit_in_prose(text: str, among: Sequence[Quantity]) -> Unit | None:
    unit = unit_named(_WORDS_TOO.sub("", _MEASUREMENT.sub("", text[:500])), among)
    return unit and replace(unit, text=text)


def _legends(source: Source, column: SheetColumn) -> Iterator[str]:
    """As in "FH = Mean wind speed (in 0.1 m/s)", "Units: output in kW", or JSON's units.output."""
    name = column.name.casefold()
    for key, text in source.sheet.facts.items():
        path = key.casefold().split(".")
        if path == [name] or (name in path[-2:] and has_word(words(key[-200:]), _UNIT_NAMES)):
            yield text
    for note in source.sheet.first_notes if name else ():
        yield from re.findall(rf"(?<!\w){re.escape(name)} in ([^,;]+)", note[:500].casefold())


def _unit_choices(wanted: Sequence[Quantity]) -> str:
    """Every wanted quantity is offered, as kW for what is kWh would give a wrong result."""
    if len(wanted) == 1:
        return f"Set {one_of(setting('unit', each) for each in wanted[0].examples)}"
    offers = (
        f"{setting('unit', each.examples[0])} (or {', '.join(each.examples[1:])}) if it is "
        + (f"the {each.noun} of each period" if each.is_amount else each.noun)
        for each in wanted
    )
    return f"Set {', or '.join(offers)}"


def _contradiction(source: Source, column: SheetColumn, given: Unit, stated: Unit) -> InputError:
    cause = f"the file says {quoted(stated.text)}, but unit is set to {quoted(given.text)}"
    if {given.quantity, stated.quantity} == {POWER, ENERGY}:
        cause += f": that is {stated.quantity.noun}, not {given.quantity.noun}"
    remedy = "Remove unit"
    if stated.text != column.name and stated.text not in column.cells[0]:
        remedy += f". If that is not said of {quoted(column.name)}, set "
        remedy += setting("columns", {"unit": ""})
    return source.sheet.header_error(cause, remedy)


def _other_quantity(
    source: Source,
    column: SheetColumn,
    held: Quantity,
    wanted: Sequence[Quantity],
    instead: Mapping[Quantity, str],
) -> InputError:
    cause = f"{quoted(column.name)} holds {held.noun}, not {wanted[0].noun}"
    return source.sheet.header_error(cause, instead.get(held, "Check the file, column and unit"))
