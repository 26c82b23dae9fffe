"""What a station pays for a trace."""

import numpy as np
from msgspec import Struct

from edgectl.control.tariff import MonthPeak
from edgectl.replay.scenario import Scenario, Station
from edgectl.replay.trace import StationFlows


class Bill(Struct, frozen=True):
    """In the money of the prices. `export` is income, so it is negative while export pays."""

    spot: float
    fees: float
    peak: float
    tax: float
    export: float
    wear: float
    total: float


def bill_for(scenario: Scenario, station: Station, flows: StationFlows) -> Bill:
    """Each calendar month that the trace touches pays its peak charge in full."""
    slots, tariff, battery = len(flows.grid_kw), station.tariff, station.settings.battery
    to_mwh = scenario.slot_s / 3.6e6
    import_mwh = np.maximum(flows.grid_kw, 0) * to_mwh
    export_mwh = np.maximum(-flows.grid_kw, 0) * to_mwh
    spot = float(import_mwh @ scenario.spot_per_mwh.run[:slots])
    fees = float(import_mwh @ station.price_per_mwh.run[:slots]) / (1 + tariff.tax_share) - spot
    peak = tariff.peak_per_kw * sum(monthly_peaks_kw(scenario, flows))
    tax = (spot + fees + peak) * tariff.tax_share
    export = -float(export_mwh @ station.export_per_mwh[:slots])
    discharged_mwh = float(np.maximum(flows.battery_kw, 0).sum()) * to_mwh
    wear = discharged_mwh * battery.wear_per_mwh if battery else 0.0
    return Bill(spot, fees, peak, tax, export, wear, spot + fees + peak + tax + export + wear)


def monthly_peaks_kw(scenario: Scenario, flows: StationFlows) -> list[float]:
    """The highest 15-minute mean of each local month, oldest first."""
    meter = MonthPeak(scenario.zone)
    for slot, grid_kw in enumerate(flows.grid_kw.tolist()):
        meter.add(scenario.time_s(slot), scenario.slot_s, grid_kw)
    return meter.peaks_kw()
