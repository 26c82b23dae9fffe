"""A scenario's tables for equipment that a site does not have yet, and for its prices."""

from pathlib import Path

from msgspec import field

from edgectl.settings.files import SolarFile, WindFile
from edgectl.settings.plant import GeneratorKind
from edgectl.settings.values import NonNegative, Positive, Table

KINDS: tuple[GeneratorKind, ...] = ("wind", "solar")


class _Added(Table):
    yield_kw: Positive
    rated_kw: NonNegative = 0.0


class AddedSolar(_Added):
    """Panels of `rated_kw`. `yield` is a file, of any year, of what panels of `yield_kw` give."""

    source: Path | SolarFile = field(name="yield")

    @property
    def file(self) -> SolarFile:
        return SolarFile.of(self.source)


class AddedWind(_Added):
    """The same for turbines, whose file may be one of wind speeds."""

    source: Path | WindFile = field(name="yield")

    @property
    def file(self) -> WindFile:
        return WindFile.of(self.source)


class InvestmentSettings(Table):
    """`[investment]`: the prices of what a choice adds, in the money of the energy prices.

    `connection_per_kw_year` is a running charge on all of `grid_kw`. The others are paid once.
    """

    battery_per_kwh: NonNegative = 0.0
    battery_per_kw: NonNegative = 0.0
    solar_per_kw: NonNegative = 0.0
    wind_per_kw: NonNegative = 0.0
    connection_per_kw: NonNegative = 0.0
    connection_per_kw_year: NonNegative = 0.0
    per_outlet: NonNegative = 0.0
    fixed: NonNegative = 0.0
