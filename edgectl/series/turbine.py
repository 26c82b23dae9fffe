"""Turns wind speed into a turbine's power, by its curve and the height of its hub."""

import re

import numpy as np

from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.meaning.faults import Faults
from edgectl.series.meaning.reading import SeriesReading
from edgectl.series.meaning.source import Source, open_source
from edgectl.series.meaning.units import POWER, SPEED
from edgectl.series.meaning.values import Columns, columns_of, find_values, read_values
from edgectl.series.tables.sheet import SheetColumn, has_word
from edgectl.settings.files import DataFile, WindFile
from edgectl.text import quoted, words

USUAL_HEIGHT_M = 10.0
"""Where weather stations measure the wind."""

_HEIGHT_IN_NAME = re.compile(r"(?<![\d.])([1-9]\d{0,2}) ?m\b(?! s\b)")
_PEAKS = r"gusts?|max\w*|\w*boen?"
_HEIGHT_FACTS = r"^(?:params|hub|measurement|measured|anemometer) height(?: m)?$"


def nearest_to_hub(columns: Columns, *, turbine: WindFile) -> Columns:
    """Of several speeds that differ only in their height, the one that needs least scaling."""
    columns = columns_of(SPEED, columns) or columns
    columns = [each for each in columns if not has_word(each.words, _PEAKS)] or columns
    heights_m = [_height_in_name(each) for each in columns]
    aim_m = turbine.measured_height_m or turbine.hub_height_m
    kinds = {_HEIGHT_IN_NAME.sub("", each.words) for each in columns}
    if not aim_m or len(kinds) > 1 or not all(heights_m):
        return columns
    return [min(columns, key=lambda each: abs(np.log((_height_in_name(each) or aim_m) / aim_m)))]


def turbine_kw(measured_m_s: Floats, reading: SeriesReading, turbine: WindFile) -> Floats:
    """Speed grows with height by a power law. Past the curve's end, power holds until cut-out."""
    assert turbine.power_curve
    if has_word((column := reading.values.column).words, _PEAKS):
        message = f"{quoted(column.name)} seems to hold peaks, which overstate a turbine's yield"
        reading.source.sheet.warn(None, f"{message}; use mean speeds")
    curve_m_s, curve_kw = read_curve(open_source(DataFile(file=turbine.power_curve)))
    measured_m = _measured_height_m(reading, turbine)
    hub_m_s = (
        measured_m_s * ((turbine.hub_height_m or measured_m) / measured_m) ** turbine.shear_exponent
    )
    power_kw = np.interp(hub_m_s, curve_m_s, curve_kw, left=0.0)
    return np.where(hub_m_s > turbine.cut_out_m_s, 0.0, power_kw)


def read_curve(source: Source) -> tuple[Floats, Floats]:
    """A power curve's speeds in m/s, rising, and its powers in kW."""
    sheet, faults, read = source.sheet.with_rows(), Faults(source), []
    for quantity in (SPEED, POWER):
        try:
            among = columns_of(quantity, sheet.columns) or sheet.columns
            values = find_values(source, among, [quantity])
        except InputError as error:
            # A curve takes no description.
            remedy = "Keep two columns, and name them as in wind_speed_m_s,power_kw"
            raise sheet.header_error(error.cause, remedy) from None
        numbers = read_values(source, values, faults)
        faults.add(np.isnan(numbers), values.column, "is not a number", "Fill it in")
        read.append((values.column, numbers))
    faults.refuse()
    (speed, speeds_m_s), (_, power_kw) = read
    order = np.argsort(speeds_m_s, kind="stable")
    for at in np.flatnonzero(np.diff(speeds_m_s[order]) == 0):
        raise sheet.error(order[at + 1], speed, "is given twice", "Remove one of the rows")
    if len(order) < 2:
        cause = "a power curve needs two points or more"
        raise InputError(sheet.source, "", cause, "Add the others")
    # Some curves show what the turbine itself uses in a calm, which is no generation.
    return speeds_m_s[order], np.maximum(power_kw[order], 0.0)


def _measured_height_m(reading: SeriesReading, turbine: WindFile) -> float:
    sheet, column = reading.source.sheet, reading.values.column
    facts = (text for key, text in sheet.facts.items() if has_word(words(key), _HEIGHT_FACTS))
    in_facts = (re.fullmatch(r"([1-9]\d{0,2}(?:\.\d+)?) ?m?", text) for text in facts)
    stated_m = _height_in_name(column) or next((float(each[1]) for each in in_facts if each), None)
    given_m = turbine.measured_height_m
    if given_m and stated_m and round(given_m) != round(stated_m):
        cause = f"{quoted(column.name)} is for {stated_m:g} m, but measured_height_m is {given_m:g}"
        raise sheet.header_error(cause, "Remove measured_height_m")
    return given_m or stated_m or USUAL_HEIGHT_M


def _height_in_name(column: SheetColumn) -> float | None:
    height = _HEIGHT_IN_NAME.search(column.words)
    return float(height[1]) if height else None
