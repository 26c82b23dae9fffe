"""Data files in settings: a path, or a table that also describes the file."""

from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import Meta

from edgectl.settings.values import Invalid, Positive, Table, Zone

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal["point", "comma"]
Stamps = Literal["start", "end"]
BadRows = Literal["refuse", "skip"]
EmptyCells = Literal["unknown", "zero"]
Role = Literal[
    "time", "date", "end", "end_date", "issued", "unit", "zone", "area",
    "arrival", "departure", "duration", "energy", "meter_start", "meter_stop",
    "id", "station", "tag", "max_power", "stated_energy", "stated_departure",
]  # fmt: skip
ColumnNames = Annotated[tuple[str, ...], Meta(max_length=20)]
Height = Annotated[float, Meta(ge=1, le=500)]


class Description(Table):
    """What a data file means. Whatever is left out comes from its layout, or from the file.

    `columns` names the column of each role, and an empty name says that there is none. `rows`
    gives the cells of which a row must have one in a column to be read.
    """

    layout: str | None = None
    member: str | None = None
    sheet: str | None = None
    header_line: Annotated[int, Meta(ge=0)] | None = None
    rows: dict[str, Annotated[tuple[str, ...], Meta(min_length=1)]] | None = None
    area: str | None = None
    bad_rows: BadRows | None = None
    columns: dict[Role, str] | None = None
    column: str | None = None
    plus: ColumnNames | None = None
    minus: ColumnNames | None = None
    unit: str | None = None
    cumulative: bool | None = None
    empty_cells: EmptyCells | None = None
    pads_hours: bool | None = None
    decimal: DecimalMark | None = None
    timezone: Zone | None = None
    stamps: Stamps | None = None
    date_order: DateOrder | None = None


class DataFile(Description):
    """The path of a time series or of sessions, and its description."""

    file: Path

    @classmethod
    def of(cls, data: Path | Self) -> Self:
        return cls(file=data) if isinstance(data, Path) else data


class ForecastFile(DataFile):
    """A forecast of wind or sun. `rated_kw` turns weather into power until that is learned."""

    rated_kw: Positive | None = None


class SolarFile(DataFile):
    """A series of solar power, or with `peak_kw`, of irradiance or of yield per kWp."""

    peak_kw: Positive | None = None


class WindFile(DataFile):
    """A series of wind power, of shares of `rated_kw`, or with a `power_curve`, of wind speed."""

    power_curve: Path | None = None
    hub_height_m: Height | None = None
    measured_height_m: Height | None = None
    shear_exponent: Annotated[float, Meta(ge=0, le=1)] = 1 / 7
    cut_out_m_s: Positive = 25.0
    rated_kw: Positive | None = None

    def __post_init__(self) -> None:
        if self.hub_height_m and not self.power_curve:
            remedy = "Add power_curve, the file with the turbine's power at each speed"
            raise Invalid("hub_height_m", "a height is of use only for wind speeds", remedy)
