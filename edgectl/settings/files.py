"""Data files in settings: a path, or a table that also describes the file's format."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.settings.values import Invalid, Positive, Table, Zone

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal["point", "comma"]


class Hints(Table):
    """Format details of a data file. The reader asks for one only where the file is ambiguous."""

    timezone: Zone | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    column: str | None = None
    unit: str | None = None


class DataFile(Hints):
    """The path of a time series, with hints about its format."""

    file: Path


class ForecastFile(DataFile):
    """A forecast of wind or sun. `rated_kw` turns weather into power until that is learned."""

    rated_kw: Positive | None = None


class WindFile(DataFile):
    """A series of wind power, or with a `power_curve`, of wind speed at `measured_height_m`."""

    power_curve: Path | None = None
    hub_height_m: Annotated[float, Meta(ge=1, le=500)] | None = None
    measured_height_m: Annotated[float, Meta(ge=1, le=500)] = 10.0
    shear_exponent: Annotated[float, Meta(ge=0, le=1)] = 1 / 7
    cut_out_m_s: Positive = 25.0
    rated_kw: Positive | None = None

    def __post_init__(self) -> None:
        if self.hub_height_m and not self.power_curve:
            remedy = "Add power_curve, the file with the turbine's power at each speed"
            raise Invalid("hub_height_m", "a height is of use only for wind speeds", remedy)
