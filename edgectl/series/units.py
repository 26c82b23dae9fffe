"""Finds a column's unit and converts its values. No unit is ever assumed."""

import re
from collections.abc import Callable, Mapping

from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.series.numbers import LARGEST, read_numbers, unit_in_cells
from edgectl.series.sheet import Sheet, SheetColumn, has_word
from edgectl.settings.files import Hints
from edgectl.text import listed, quoted, words

_PRICE_NAMES = (
    r"\w*(?:price|preis|prijs|pris|prix|precio|prezzo|hinta|cena)\w*|spot|lmp|tariff?|rate"
)
_CURRENCIES = r"[€$£]|(?:euro?|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|aud|cad|nzd|kr)(?:[km]wh)?"
_HUNDREDTHS = r"(?:euro?|us)?(?:cents?|cts?)(?:kwh)?|¢|pence|ore|oere|gbx|snt|rappen"
# These letters mean much else, so they count only right before the energy.
_HUNDREDTHS += r"|(?:c|gr|rp|(?<!eur )(?<!€ )p) (?:per )?[km]wh"


class Quantity(Struct, frozen=True):
    """A kind of value, such as price or power, with its column names and units.

    `factor` takes a unit's words to what converts it into ours, or to None.

    `names` are words that mark a column as holding this quantity.
    """

    noun: str
    names: str
    examples: str
    factor: Callable[[str], float | None]


def _first_of(factors: Mapping[str, float]) -> Callable[[str], float | None]:
    return lambda unit: next(
        (to for pattern, to in factors.items() if has_word(unit, pattern)), None
    )


def _price_factor(unit: str) -> float | None:
    per = _first_of({r"\w*mwh": 1.0, r"\w*kwh": 1000.0})(unit)
    if per and has_word(unit, _HUNDREDTHS):
        return per / 100
    # Megawatt-hours alone are energy.
    return per if has_word(unit, f"{_CURRENCIES}|{_PRICE_NAMES}|per") else None


PRICE = Quantity(
    "price",
    _PRICE_NAMES,
    '"EUR/MWh", "EUR/kWh" or "ct/kWh"',
    _price_factor,
)
POWER = Quantity(
    "power",
    r"power|load|demand|output|generation|\w*leistung|last|vermogen|puissance|effekt",
    '"kW", "W" or "MW"',
    _first_of({"kw|kilowatts?": 1.0, "mw|megawatts?": 1000.0, "w|watts?": 0.001}),
)
ENERGY = Quantity(
    "energy",
    r"energy|\w*energie|energi|consumption|verbrauch|verbruik|lademenge",
    '"kWh", "Wh" or "MWh"',
    _first_of({"kwh": 1.0, "mwh": 1000.0, "wh": 0.001}),
)
SPEED = Quantity(
    "wind speed",
    r"\w*speed|\w*geschwindigkeit|\w*snelheid|vitesse",
    '"m/s", "km/h", "mph" or "knots"',
    _first_of(
        {"m s|ms|mps": 1.0, "km h|kmh|kph": 1 / 3.6, "mph": 0.44704, "knots?|kts?|kn": 1852 / 3600}
    ),
)
IRRADIANCE = Quantity(
    "irradiance",
    r"\w*radiance|\w*radiation|\w*strahlung|\w*straling|ghi|gti",
    '"W/m2" or "kW/m2"',
    _first_of({"w (?:per )?m ?[2²]|wm2": 1.0, "kw (?:per )?m ?[2²]": 1000.0}),
)


def columns_of(quantity: Quantity, columns: list[SheetColumn]) -> list[SheetColumn]:
    """The columns likeliest to hold `quantity`: by name and unit, else by unit, else by name."""
    in_unit = [each for each in columns if quantity.factor(each.words)]
    named = [each for each in columns if has_word(each.words, quantity.names)]
    return [each for each in in_unit if each in named] or in_unit or named


def the_column(sheet: Sheet, quantity: Quantity, candidates: list[SheetColumn]) -> SheetColumn:
    if len(candidates) == 1:
        return candidates[0]
    names = listed(each.name for each in candidates or sheet.columns)
    cause = f"{'several columns may hold' if candidates else 'no column holds'} the {quantity.noun}"
    raise sheet.header_error(cause, f"Set column to one of {names}")


def read_quantity(
    sheet: Sheet,
    column: SheetColumn,
    quantity: Quantity,
    hints: Hints,
    below: float = LARGEST,
    implied_unit: str = "",
) -> Floats:
    """Read a column in edgectl's own unit, in which true values are less than `below`."""
    factor = _factor(sheet, column, quantity, hints, implied_unit)
    return read_numbers(sheet, column, hints, below / factor) * factor


def _stated_unit(sheet: Sheet, column: SheetColumn, quantity: Quantity) -> str | None:
    """The text that gives the column's unit: its name, its cells, a unit column or the title."""
    beside = unit_in_cells(sheet, column)
    own, in_cells = quantity.factor(column.words), quantity.factor(words(beside))
    is_currency = quantity is PRICE and re.fullmatch("[€$£]|[A-Z]{3}|kr|zł", beside)
    if beside and not is_currency and (not in_cells or (own and own != in_cells)):
        cause = f"the numbers in {quoted(column.name)} are followed by {quoted(beside)}"
        raise sheet.header_error(cause, "Remove that, and give the unit in the column's name")
    texts = [column.name, beside]
    for units in sheet.find("^(?:units?|einheit|eenheid)$"):
        if len(kinds := sorted({cell.casefold() for cell in units.cells if cell})) > 1:
            raise sheet.header_error(f"the rows mix the units {listed(kinds)}", "Use one unit")
        texts += kinds
    return next((text for text in [*texts, sheet.title] if quantity.factor(words(text))), None)


def _factor(
    sheet: Sheet, column: SheetColumn, quantity: Quantity, hints: Hints, implied: str
) -> float:
    stated = _stated_unit(sheet, column, quantity)
    in_file, given = (quantity.factor(words(text or "")) for text in (stated, hints.unit))
    if hints.unit and not given:
        cause = f"{quoted(hints.unit)} is not a unit of {quantity.noun}"
        raise sheet.header_error(cause, f"Set unit to {quantity.examples}")
    if in_file and given and in_file != given:
        cause = f"the file says {quoted(stated)}, but unit is set to {quoted(hints.unit)}"
        raise sheet.header_error(cause, "Correct one of them")
    if factor := in_file or given or quantity.factor(words(implied)):
        return factor
    cause = f"the unit of {quantity.noun} in column {quoted(column.name)} is not stated"
    raise sheet.header_error(cause, f"Add it to the name, or set unit to {quantity.examples}")
