"""Bidding zones, under the names that different publishers give them."""

import re

from edgectl.text import words

# Each zone's code at ENTSO-E, and what SMARD and Nord Pool call it.
_ZONES = {
    "AT": ("10YAT-APG------L", "Österreich", "Austria"),
    "BE": ("10YBE----------2", "Belgien", "Belgium"),
    "BG": ("10YCA-BULGARIA-R",),
    "CH": ("10YCH-SWISSGRIDZ", "Schweiz", "Switzerland"),
    "CZ": ("10YCZ-CEPS-----N", "Tschechien", "Czech Republic"),
    "DE-AT-LU": ("10Y1001A1001A63L",),
    "DE-LU": (
        "10Y1001A1001A82H",
        *("Deutschland/Luxemburg", "Germany/Luxembourg", "Deutschland", "Germany", "DE", "GER"),
    ),
    "DK1": ("10YDK-1--------W", "Dänemark 1", "Denmark 1"),
    "DK2": ("10YDK-2--------M", "Dänemark 2", "Denmark 2"),
    "EE": ("10Y1001A1001A39I",),
    "ES": ("10YES-REE------0",),
    "FI": ("10YFI-1--------U",),
    "FR": ("10YFR-RTE------C", "Frankreich", "France"),
    "GR": ("10YGR-HTSO-----Y",),
    "HR": ("10YHR-HEP------M",),
    "HU": ("10YHU-MAVIR----U", "Ungarn", "Hungary"),
    "IE-SEM": ("10Y1001A1001A59C", "IE"),
    "IT-Calabria": ("10Y1001C--00096J",),
    "IT-Centre-North": ("10Y1001A1001A70O",),
    "IT-Centre-South": ("10Y1001A1001A71M",),
    "IT-North": ("10Y1001A1001A73I", "Italien (Nord)", "Northern Italy"),
    "IT-Sardinia": ("10Y1001A1001A74G",),
    "IT-Sicily": ("10Y1001A1001A75E",),
    "IT-South": ("10Y1001A1001A788",),
    "LT": ("10YLT-1001A0008Q",),
    "LV": ("10YLV-1001A00074",),
    "ME": ("10YCS-CG-TSO---S",),
    "MK": ("10YMK-MEPSO----8",),
    "NL": ("10YNL----------L", "Niederlande", "Netherlands"),
    "NO1": ("10YNO-1--------2",),
    "NO2": ("10YNO-2--------T", "Norwegen 2", "Norway 2"),
    "NO3": ("10YNO-3--------J",),
    "NO4": ("10YNO-4--------9",),
    "NO5": ("10Y1001A1001A48H",),
    "PL": ("10YPL-AREA-----S", "Polen", "Poland"),
    "PT": ("10YPT-REN------W",),
    "RO": ("10YRO-TEL------P",),
    "RS": ("10YCS-SERBIATSOV",),
    "SE1": ("10Y1001A1001A44P",),
    "SE2": ("10Y1001A1001A45N",),
    "SE3": ("10Y1001A1001A46L",),
    "SE4": ("10Y1001A1001A47J", "Schweden 4", "Sweden 4"),
    "SI": ("10YSI-ELES-----O", "Slowenien", "Slovenia"),
    "SK": ("10YSK-SEPS-----K",),
}


def _squashed(name: str) -> str:
    return words(name).replace(" ", "").removeprefix("bzn")


ZONES = tuple(_ZONES)
_BY_NAME = {_squashed(name): zone for zone, names in _ZONES.items() for name in (zone, *names)}


def area_name(name: str) -> str:
    """Return an area's canonical name: a known zone's short name, or else the text in capitals."""
    return _BY_NAME.get(_squashed(name), _squashed(name).upper())


def entsoe_code(name: str) -> str | None:
    """Return an area's ENTSO-E code. A zone that is not listed here can be given by its code."""
    if (zone := area_name(name)) in _ZONES:
        return _ZONES[zone][0]
    return name.upper() if re.fullmatch(r"\d\d[Yy][\w-]{13}", name, re.ASCII) else None
