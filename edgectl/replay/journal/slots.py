"""A journal's slots as unbroken series, with its shorter gaps filled."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.tariff import Tariff
from edgectl.series.steps import Series

DAY_S = 86_400
LONGEST_FILLED_S = 7 * DAY_S
"""A longer gap divides the journal into stretches, of which a replay takes one."""
_LONGEST_SLOT_S = 3600
"""A row holds until the next if that is no further off, as the slots may once have been longer."""


class JournalSeries(Struct, frozen=True, kw_only=True):
    """What a replay takes from the slots. Wind and sun are what was on offer.

    `spot_per_mwh` is None if no price was ever known. `recorded` is as stored, and unknown in gaps.
    """

    stretches_s: tuple[tuple[float, float], ...]
    spot_per_mwh: Series | None
    wind_kw: Series
    solar_kw: Series
    load_kw: Series
    recorded: Mapping[str, Series]


def series_of(
    path: Path, slots: Mapping[str, Floats], slot_s: float, tariff: Tariff
) -> JournalSeries:
    """The journal has prices with fees and tax, which `tariff` takes out again."""
    times_s = slots["time_s"]
    steps_s = np.diff(times_s, append=np.inf)
    ends_s = times_s + np.where(steps_s <= _LONGEST_SLOT_S, steps_s, slot_s)
    edges_s = np.union1d(times_s, ends_s)
    rows = np.searchsorted(edges_s, times_s)

    def stepped(values: Floats) -> Series:
        padded = np.full(len(edges_s) - 1, np.nan)
        padded[rows] = values
        return Series(path, edges_s, padded)

    lasts = np.flatnonzero(steps_s > LONGEST_FILLED_S)
    firsts = np.append(0, lasts[:-1] + 1)
    stretches_s = tuple(zip(times_s[firsts].tolist(), ends_s[lasts].tolist(), strict=True))

    def whole(series: Series, as_price: bool = False) -> Series:
        joined = Series.empty(path)
        for from_s, until_s in stretches_s:
            count = math.ceil((until_s - from_s) / slot_s)
            values = _filled(series.means(from_s, slot_s, count), slot_s)
            if as_price:
                on_top = tariff.import_per_mwh(from_s, slot_s, np.zeros(count))
                values = (values - on_top) / (1 + tariff.tax_share)
            joined = joined.over(Series(path, from_s + slot_s * np.arange(count + 1.0), values))
        return joined

    # Format 1 has no sun, and a base load only as what the grid's power leaves unexplained.
    solar_kw = np.nan_to_num(slots["solar_offered_kw"])
    fed_kw = sum(np.nan_to_num(slots[name]) for name in ("wind_kw", "solar_kw", "battery_kw"))
    rest_kw = np.round(slots["grid_kw"] + fed_kw - slots["charging_kw"], 3)
    load_kw = np.where(np.isnan(slots["base_load_kw"]), rest_kw, slots["base_load_kw"])
    recorded = {name: stepped(each) for name, each in {**slots, "load_kw": load_kw}.items()}
    is_priced = not np.isnan(slots["price_per_mwh"]).all()
    return JournalSeries(
        stretches_s=stretches_s,
        spot_per_mwh=whole(recorded["price_per_mwh"], as_price=True) if is_priced else None,
        wind_kw=whole(recorded["wind_offered_kw"]),
        solar_kw=whole(stepped(solar_kw)),
        load_kw=whole(recorded["load_kw"]),
        recorded=recorded,
    )


def _filled(values: Floats, slot_s: float) -> Floats:
    """A gap repeats the week before, or failing that the day, or the slot.

    What is unknown from the beginning is the first value that is known, or else 0.
    """
    is_known = ~np.isnan(values)
    first = int(np.argmax(is_known))
    if not is_known[first]:
        return np.zeros(len(values))
    values[:first] = values[first]
    week, day = round(7 * DAY_S / slot_s), round(DAY_S / slot_s)
    for slot in np.flatnonzero(np.isnan(values)).tolist():
        values[slot] = values[slot - (week if slot >= week else day if slot >= day else 1)]
    return values
