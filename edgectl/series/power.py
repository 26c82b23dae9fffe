"""Reads load and generation in kW: from power or energy, from the weather, or from a yield."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from edgectl.control.weather.calibration import USUAL_SHARE_PER_W_M2
from edgectl.series.meaning.assembly import assemble
from edgectl.series.meaning.reading import SeriesReading, resolve_series
from edgectl.series.meaning.source import Source, open_source
from edgectl.series.meaning.units import (
    ENERGY,
    IRRADIANCE,
    IRRADIATION,
    POWER,
    SHARE,
    SPEED,
    YIELD,
    Quantity,
)
from edgectl.series.meaning.values import Columns
from edgectl.series.steps import Series
from edgectl.series.tables.sheet import has_word
from edgectl.series.turbine import nearest_to_hub, turbine_kw
from edgectl.settings.files import DataFile, SolarFile, WindFile

METERED = (POWER, ENERGY)
SUNSHINE = (IRRADIANCE, IRRADIATION)
PER_KW = (SHARE, YIELD)

_POWER_NAMES = r"power|\w*leistung|vermogen|puissance|effekt"
_LOAD_NAMES = rf"{_POWER_NAMES}|load|demand|last"
_GENERATION_NAMES = rf"{_POWER_NAMES}|output|generation"
# An inverter's portal calls every flow of a site a power.
_EXCHANGED = r"batter\w*|grid|feed\w*|export\w*|einspeis\w*|(?:dis)?charg\w*"
_MADE = r"pv|solar|wind|produc\w*|generat\w*"
_USED = r"load|consum\w*|import\w*|purchas\w*"
_ADD_CURVE = 'For a turbine, write { file = "…", power_curve = "…", hub_height_m = … }'
_ADD_PEAK = 'For panels, write { file = "…", peak_kw = … }, with their rated power'


def read_power(data: Path | DataFile, zone: tzinfo | None = None) -> Series:
    """Read a load, or what a `WindFile` or a `SolarFile` generates.

    `zone` is the site's, for times whose zone nothing else gives.
    """
    data = DataFile.of(data)
    reading = resolve_power(open_source(data), data, zone)
    series, quantity = assemble(reading), reading.values.quantity
    power_kw = series.values
    if isinstance(data, SolarFile) and data.peak_kw:
        power_kw = power_kw * data.peak_kw * (USUAL_SHARE_PER_W_M2 if quantity in SUNSHINE else 1)
    elif isinstance(data, WindFile):
        if quantity is SPEED:
            power_kw = turbine_kw(power_kw, reading, data)
        elif quantity in PER_KW and data.rated_kw:
            power_kw = power_kw * data.rated_kw
        power_kw = np.minimum(power_kw, data.rated_kw or np.inf)
    return replace(series, values=power_kw)


def resolve_power(source: Source, data: DataFile, zone: tzinfo | None) -> SeriesReading:
    wanted, instead = _quantities(data)
    is_generated = isinstance(data, WindFile | SolarFile)
    narrow = partial(by_power_name, is_generated=is_generated)
    if isinstance(data, WindFile) and data.power_curve:
        narrow = partial(nearest_to_hub, turbine=data)
    reading = resolve_series(source, wanted, zone, instead=instead, narrow=narrow)
    if is_generated and reading.values.minus and not data.minus:
        cause = "it holds a meter's import and export, and no generator's own output"
        raise source.choice_error(cause, "column", reading.values.minus)
    return reading


def by_power_name(columns: Columns, *, is_generated: bool) -> Columns:
    """Of several columns, the one with edgectl's own name, or else those named for this flow."""
    exact = [each for each in columns if re.fullmatch("power kw|energy kwh", each.words)]
    names = _GENERATION_NAMES if is_generated else _LOAD_NAMES
    others = f"{_EXCHANGED}|{_USED if is_generated else _MADE}"
    named = [c for c in columns if has_word(c.words, names) and not has_word(c.words, others)]
    return exact or named or columns


def _quantities(data: DataFile) -> tuple[tuple[Quantity, ...], Mapping[Quantity, str]]:
    """What these settings can turn into power, and the remedy for a file of something else."""
    if isinstance(data, SolarFile):
        if data.peak_kw:
            remedy = "Remove peak_kw. To size such a file, set the station's solar_scale"
            return (*PER_KW, *SUNSHINE), dict.fromkeys(METERED, remedy)
        return METERED, dict.fromkeys((*SUNSHINE, *PER_KW), _ADD_PEAK)
    if isinstance(data, WindFile):
        if data.power_curve:
            return (SPEED,), dict.fromkeys(METERED, "Remove power_curve and hub_height_m")
        if data.rated_kw:
            return (*METERED, *PER_KW), {SPEED: _ADD_CURVE}
        add_rating = 'Write { file = "…", rated_kw = … }, with the rated power of the turbine'
        return METERED, {SPEED: _ADD_CURVE, **dict.fromkeys(PER_KW, add_rating)}
    return METERED, {SPEED: _ADD_CURVE, **dict.fromkeys(SUNSHINE, _ADD_PEAK)}
