"""What a station pays for its grid power, live or in a replay."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.records import Snapshot
from edgectl.control.tariff import MonthPeak, Tariff


class MeteredSlots(Struct, frozen=True, kw_only=True):
    """Consecutive slots from `start_s` on, each with its mean grid power and its prices."""

    start_s: float
    slot_s: float
    grid_kw: Floats
    spot_per_mwh: Floats
    import_per_mwh: Floats
    export_per_mwh: Floats


class Bill(Struct, frozen=True):
    """A bill by item, in the money of the prices. `export` is negative while export pays."""

    spot: float
    fees: float
    peak: float
    tax: float
    export: float
    wear: float
    total: float


def cost_per_hour(
    grid_kw: Floats | float,
    import_per_mwh: Floats | float,
    export_per_mwh: Floats | float,
    export_limit_kw: float,
) -> Floats:
    """What grid power costs at all-in prices. Export beyond the limit is unpaid."""
    paid_export_kw = np.clip(-grid_kw, 0.0, export_limit_kw)
    cost: Floats = np.maximum(grid_kw, 0.0) * import_per_mwh - paid_export_kw * export_per_mwh
    return cost / 1000


def slot_cost(grid_kw: float, slot: Snapshot) -> float:
    """What a mean grid power costs over one slot, without the peak charge."""
    prices = slot.price_per_mwh, slot.export_price_per_mwh
    return float(cost_per_hour(grid_kw, *prices, slot.export_limit_kw)) * slot.duration_s / 3600


def bill_for(slots: MeteredSlots, tariff: Tariff, wear: float) -> Bill:
    """Itemise a run of slots. Each calendar month that it touches pays its peak charge in full."""

    def total(import_per_mwh: Floats | float, export_per_mwh: Floats | float) -> float:
        costs = cost_per_hour(slots.grid_kw, import_per_mwh, export_per_mwh, tariff.export_limit_kw)
        return float(costs.sum()) * slots.slot_s / 3600

    spot, export = total(slots.spot_per_mwh, 0.0), total(0.0, slots.export_per_mwh)
    fees = total(slots.import_per_mwh, 0.0) / (1 + tariff.tax_share) - spot
    peak = tariff.peak_per_kw * sum(monthly_peaks_kw(slots, tariff))
    tax = (spot + fees + peak) * tariff.tax_share
    return Bill(spot, fees, peak, tax, export, wear, spot + fees + peak + tax + export + wear)


def monthly_peaks_kw(slots: MeteredSlots, tariff: Tariff) -> list[float]:
    """The highest 15-minute mean of each local month, oldest first."""
    meter = MonthPeak(tariff.zone)
    for slot, grid_kw in enumerate(slots.grid_kw.tolist()):
        meter.add(slots.start_s + slot * slots.slot_s, slots.slot_s, grid_kw)
    return meter.peaks_kw()
