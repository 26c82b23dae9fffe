"""Scales what a run cost to a year."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from edgectl.control.bill import MeteredSlots, monthly_peaks_kw
from edgectl.control.tariff import Tariff

_YEAR_HOURS, _LEAP_YEAR_HOURS = 365 * 24, 366 * 24


def years_in(hours: float) -> float:
    """A run of 365 days is a year, and so is one of 366."""
    return 1.0 if _YEAR_HOURS <= hours <= _LEAP_YEAR_HOURS else hours / _YEAR_HOURS


def yearly_peak_charge(slots: MeteredSlots, tariff: Tariff) -> float:
    """Twelve times the mean month's charge, with tax. A month weighs by the share that was run."""
    if not tariff.peak_per_kw:
        return 0.0
    mean_kw = np.average(monthly_peaks_kw(slots, tariff), weights=list(_shares(slots, tariff)))
    return 12 * float(mean_kw) * tariff.peak_per_kw * (1 + tariff.tax_share)


def _shares(slots: MeteredSlots, tariff: Tariff) -> Iterator[float]:
    end_s = slots.start_s + len(slots.grid_kw) * slots.slot_s
    first = datetime.fromtimestamp(slots.start_s, tariff.zone)
    month = datetime(first.year, first.month, 1, tzinfo=tariff.zone)
    while (from_s := month.timestamp()) < end_s:
        month = month.replace(year=month.year + month.month // 12, month=month.month % 12 + 1)
        until_s = month.timestamp()
        yield (min(end_s, until_s) - max(slots.start_s, from_s)) / (until_s - from_s)
