"""The quantities that data files hold, and the units that a text may name."""

import math
import re
from collections.abc import Callable, Iterable, Mapping

from msgspec import Struct

from edgectl.series.tables.numbers import LARGEST
from edgectl.series.tables.sheet import has_word
from edgectl.text import words

FASTEST_WIND_M_S = 120
BRIGHTEST_W_M2 = 2000
GAS_UNITS = "therms?|ccf|m3"

_PRICE_WORDS = r"\w*(?:price|preis|prijs|pris|prix|precio|prezzo|hinta|cena)\w*"
_PRICE_NAMES = rf"{_PRICE_WORDS}|spot|lmp|tariff?|rate"
_CURRENCIES = r"[€$£]|(?:euro?|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|aud|cad|nzd|kr)(?:[km]wh)?"
_HUNDREDTHS = r"(?:euro?|us)?(?:cents?|cts?)(?:kwh)?|¢|pence|ore|oere|gbx|snt|rappen"
# These letters mean much else, so they count only right before the energy.
_HUNDREDTHS += r"|(?:c|gr|rp|(?<!eur )(?<!€ )p) (?:per )?[km]wh"
_PER_AREA = r"(?:per )?m ?2"
_PER_PEAK = r"(?:per )?(?:kwp|kw p|kw peak)"
_PER_SOMETHING = rf"[km]?wh? (?:{_PER_AREA}|{_PER_PEAK})"
_PER_ENERGY = rf"{_PRICE_WORDS}|(?:per|{_CURRENCIES}|{_HUNDREDTHS}|co2|g) [km]?wh"
_PER_ENERGY += r"|(?:^|rate |tariff? )(?:c|gr|rp|p) [km]wh"
# In a file's own text, any other number before a unit is a measurement and not a scale.
_SCALE_IN_FILE = re.compile(r"(?<![\d.,])(0[.,]0{0,2}1) ?(?=(?:[kM]?Wh?|m/s)\b)", re.IGNORECASE)
_SCALE_GIVEN = re.compile(r"\s*(-?\d{1,9}(?:[.,]\d{1,12})?(?:e-?\d)?)\s*(?=[^\d.,\s])")


class Quantity(Struct, frozen=True, eq=False):
    """A kind of value, such as price or power.

    `names` are words that mark a column as holding it. `factor` takes a unit's words to what
    converts it into `examples[0]`, or to None. True values are less than `below`, and where there
    is a `least`, one outside the two is a fault. An `is_amount` is summed over a period, so that
    a series of it becomes a rate per hour.
    """

    noun: str
    names: str
    examples: tuple[str, ...]
    factor: Callable[[str], float | None]
    below: float = LARGEST
    least: float | None = None
    is_amount: bool = False


class Unit(Struct, frozen=True):
    """A unit of a quantity, and the text that named it."""

    quantity: Quantity
    factor: float
    text: str

    def agrees_with(self, other: "Unit") -> bool:
        return self.quantity is other.quantity and math.isclose(abs(self.factor), abs(other.factor))


def _first_of(factors: Mapping[str, float], unless: str = "") -> Callable[[str], float | None]:
    def factor(unit: str) -> float | None:
        if unless and has_word(unit, unless):
            return None
        return next((to for pattern, to in factors.items() if has_word(unit, pattern)), None)

    return factor


def _price_factor(unit: str) -> float | None:
    per = _first_of({r"\w*mwh": 1.0, r"\w*kwh": 1000.0})(unit)
    if per and has_word(unit, _HUNDREDTHS):
        return per / 100
    # Megawatt-hours alone are energy.
    return per if has_word(unit, f"{_CURRENCIES}|{_PRICE_NAMES}|per [km]wh") else None


PRICE = Quantity("price", _PRICE_NAMES, ("EUR/MWh", "EUR/kWh", "ct/kWh"), _price_factor, 100_000)
POWER = Quantity(
    "power",
    r"power|load|demand|output|generation|\w*leistung|last|vermogen|puissance|effekt",
    ("kW", "W", "MW"),
    _first_of(
        {"kw|kilowatts?": 1.0, "mw|megawatts?": 1000.0, "w|watts?": 0.001},
        unless=f"{_PER_SOMETHING}|[km]?wh|(?:kilo|mega)?watt hours?",
    ),
)
ENERGY = Quantity(
    "energy",
    r"energy|\w*energie|energi|consumption|usage|verbrauch|verbruik|lademenge",
    ("kWh", "Wh", "MWh"),
    _first_of(
        {"kwh|kilowatt ?hours?": 1.0, "mwh|megawatt ?hours?": 1000.0, "wh|watt ?hours?": 0.001},
        unless=f"{_PER_SOMETHING}|{_PER_ENERGY}",
    ),
    is_amount=True,
)
SPEED = Quantity(
    "wind speed",
    r"\w*speed|\w*geschwindigkeit|\w*snelheid|vitesse",
    ("m/s", "km/h", "mph", "knots"),
    _first_of(
        {
            "m s|ms|mps": 1.0,
            "km h|kmh|kph": 1 / 3.6,
            "mph|mp h": 0.44704,
            "knots?|kts?|kn": 1852 / 3600,
        }
    ),
    FASTEST_WIND_M_S,
    least=0.0,
)
IRRADIANCE = Quantity(
    "irradiance",
    r"\w*radiance|\w*radiation|\w*strahlung|\w*straling|ghi|gti",
    ("W/m2", "kW/m2"),
    _first_of({f"w {_PER_AREA}|wm2": 1.0, f"kw {_PER_AREA}": 1000.0}),
    BRIGHTEST_W_M2,
    # Models and meters give a little less than nothing at night.
    least=-20.0,
)
IRRADIATION = Quantity(
    "irradiation",
    IRRADIANCE.names,
    ("Wh/m2", "kWh/m2", "J/cm2"),
    _first_of(
        {
            f"wh {_PER_AREA}": 1.0,
            f"kwh {_PER_AREA}": 1000.0,
            f"mj {_PER_AREA}": 1e6 / 3600,
            f"j {_PER_AREA}": 1 / 3600,
            "j (?:per )?cm ?2": 1e4 / 3600,
        }
    ),
    is_amount=True,
)
SHARE = Quantity(
    "share of rated power",
    r"capacity factor|power share",
    ("p.u.", "%", "kW/kWp"),
    _first_of(
        {
            "%|percent": 0.01,
            f"p u|pu|per unit|capacity factor|power share|kw {_PER_PEAK}": 1.0,
            f"w {_PER_PEAK}": 0.001,
        }
    ),
    below=2.0,
    least=-0.1,
)
YIELD = Quantity(
    "yield per kWp",
    r"yield|ertrag|opbrengst",
    ("kWh/kWp", "Wh/kWp"),
    _first_of({f"kwh {_PER_PEAK}": 1.0, f"wh {_PER_PEAK}": 0.001}),
    is_amount=True,
)
DURATION = Quantity(
    "time",
    "",
    ("s", "min", "h"),
    _first_of(
        {"h|hrs?|hours?|std|stunden": 3600.0, "mins?|minute[sn]": 60.0, "s|secs?|seconds": 1.0}
    ),
)
# Known only so that they are never taken for one of the others.
UNUSABLE = Quantity(
    "reactive or apparent power, or gas",
    "",
    (),
    _first_of({f"[km]? ?va(?:r|r ?h|h)?|{GAS_UNITS}": 1.0}),
)

QUANTITIES = (IRRADIATION, IRRADIANCE, YIELD, ENERGY, PRICE, SPEED, POWER, SHARE, UNUSABLE)


def unit_named(text: str, among: Iterable[Quantity] = QUANTITIES) -> Unit | None:
    """The unit that a file's text names, as in "Mean wind speed (in 0.1 m/s)"."""
    scale = _SCALE_IN_FILE.search(text)
    return _unit(text, words(_SCALE_IN_FILE.sub("", text)), scale, among)


def unit_given(text: str, among: Iterable[Quantity] = QUANTITIES) -> Unit | None:
    """The unit of a description, which any number may scale, as in "0.1 m/s" or "-1 kW"."""
    scale = _SCALE_GIVEN.match(text)
    return _unit(text, words(text[scale.end() if scale else 0 :]), scale, among)


def _unit(
    text: str, unit_words: str, scale: re.Match[str] | None, among: Iterable[Quantity]
) -> Unit | None:
    times = float(scale[1].replace(",", ".")) if scale else 1.0
    units = (Unit(each, (each.factor(unit_words) or 0) * times, text) for each in among)
    return next((unit for unit in units if unit.factor), None)
