"""Reads load and generation in kW: from power, from energy, or from wind speed and a curve."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.assembly import assemble
from edgectl.series.documents import read_sheet
from edgectl.series.numbers import is_numeric
from edgectl.series.periods import time_columns
from edgectl.series.sheet import Sheet, SheetColumn
from edgectl.series.steps import Series
from edgectl.series.units import (
    ENERGY,
    POWER,
    PRICE,
    SPEED,
    Quantity,
    columns_of,
    read_quantity,
    the_column,
)
from edgectl.settings.files import DataFile, Hints, WindFile
from edgectl.text import quoted, words

FASTEST_WIND_M_S = 120


def read_power(data: Path | DataFile, zone: tzinfo | None = None) -> Series:
    """Read a power series. `zone` is the site's, for times whose zone nothing else gives."""
    data = DataFile(file=data) if isinstance(data, Path) else data
    sheet = read_sheet(data.file).with_rows()
    times = time_columns(sheet)
    others = [each for each in sheet.columns if each not in times.used]
    is_speed = isinstance(data, WindFile) and data.power_curve is not None
    column = _column(sheet, others, SPEED if is_speed else POWER, data)
    is_energy = not is_speed and _is_energy(words(data.unit or column.name))
    if isinstance(data, WindFile) and data.power_curve:
        values = _turbine_kw(_speeds_m_s(sheet, column, data), data.power_curve, data)
    elif is_energy:
        values = _energies_kwh(sheet, column, data)
    elif columns_of(SPEED, [column]):
        remedy = "Write wind = { file = …, power_curve = …, hub_height_m = … }"
        raise sheet.header_error("it holds wind speed, not power", remedy)
    else:
        values = read_quantity(sheet, column, POWER, data)
    power = assemble(sheet, times, values, data, zone, are_totals=is_energy)
    if isinstance(data, WindFile) and data.rated_kw:
        return replace(power, values=np.minimum(power.values, data.rated_kw))
    return power


def _is_energy(unit: str) -> bool:
    return bool(ENERGY.factor(unit)) and not PRICE.factor(unit)


def _energies_kwh(sheet: Sheet, column: SheetColumn, hints: Hints) -> Floats:
    energies_kwh = read_quantity(sheet, column, ENERGY, hints)
    changes = np.diff(energies_kwh[~np.isnan(energies_kwh)])
    if changes.any() and (changes.min() >= 0 or changes.max() <= 0):
        cause = f"{quoted(column.name)} only ever moves one way, as a meter's count does"
        raise sheet.header_error(cause, "Give the power, or the energy of each period")
    return energies_kwh


def _column(
    sheet: Sheet, among: list[SheetColumn], quantity: Quantity, hints: Hints
) -> SheetColumn:
    if hints.column:
        return sheet.named(hints.column)
    found = columns_of(quantity, among) or [each for each in among if is_numeric(each)]
    return the_column(sheet, quantity, found)


def _speeds_m_s(sheet: Sheet, column: SheetColumn, hints: Hints) -> Floats:
    speeds_m_s = read_quantity(sheet, column, SPEED, hints, FASTEST_WIND_M_S)
    for row in np.flatnonzero((speeds_m_s < 0) | (speeds_m_s > FASTEST_WIND_M_S)).tolist():
        remedy = "Check the unit, and leave the cell empty if it stands for a missing value"
        raise sheet.error(row, column, "is not a possible wind speed", remedy)
    return speeds_m_s


def _turbine_kw(measured_m_s: Floats, curve: Path, turbine: WindFile) -> Floats:
    """Convert wind speed to a turbine's power.

    Speed grows with height by a power law. Past the curve's end, power holds until cut-out.
    """
    curve_m_s, curve_kw = _read_curve(curve)
    height_ratio = (turbine.hub_height_m or turbine.measured_height_m) / turbine.measured_height_m
    hub_m_s = measured_m_s * height_ratio**turbine.shear_exponent
    power_kw = np.interp(hub_m_s, curve_m_s, curve_kw, left=0.0)
    return np.where(hub_m_s > turbine.cut_out_m_s, 0.0, power_kw)


def _read_curve(path: Path) -> tuple[Floats, Floats]:
    sheet, hints = read_sheet(path).with_rows(), Hints()
    speed, power = (_column(sheet, list(sheet.columns), each, hints) for each in (SPEED, POWER))
    speeds_m_s = _speeds_m_s(sheet, speed, hints)
    power_kw = read_quantity(sheet, power, POWER, hints)
    for column, values in ((speed, speeds_m_s), (power, power_kw)):
        for row in np.flatnonzero(np.isnan(values)).tolist():
            raise sheet.error(row, column, "is not a number", "Fill it in, or remove the row")
    order = np.argsort(speeds_m_s, kind="stable")
    for at in np.flatnonzero(np.diff(speeds_m_s[order]) == 0):
        raise sheet.error(order[at + 1], speed, "is given twice", "Remove one of the rows")
    if len(order) < 2:
        raise InputError(path, "", "a power curve needs two points or more", "Add the others")
    # Some curves show what the turbine itself uses in a calm, which is no generation.
    return speeds_m_s[order], np.maximum(power_kw[order], 0.0)
