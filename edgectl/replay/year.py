"""The figures by which a station is sized: its cost for a year, and its own use."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from edgectl.control.bill import Bill, MeteredSlots, monthly_peaks_kw
from edgectl.control.floats import Floats
from edgectl.control.tariff import Tariff
from edgectl.replay.trace import Trace

_YEAR_HOURS, _LEAP_YEAR_HOURS = 365 * 24, 366 * 24


def years_in(hours: float) -> float:
    """A run of 365 days is a year, and so is one of 366."""
    return 1.0 if _YEAR_HOURS <= hours <= _LEAP_YEAR_HOURS else hours / _YEAR_HOURS


def yearly_cost(trace: Trace, key: str, bill: Bill, median_per_kwh: float) -> float:
    """A station's bill for a year like the run, and its connection's running charge."""
    scenario, station = trace.scenario, trace.scenario.stations[key]
    for_energy = bill.total - bill.peak * (1 + station.tariff.tax_share)
    for_energy -= _worth_of_gain(trace, key, median_per_kwh)
    prices = scenario.settings.investment
    return (
        for_energy / years_in(trace.slots * scenario.slot_s / 3600)
        + _yearly_peak_charge(trace.metered(key), station.tariff)
        + (prices.connection_per_kw_year * station.settings.grid_kw if prices else 0.0)
    )


def usable_gain_kwh(trace: Trace, key: str) -> float:
    """How much more the battery can give at the end than at the start."""
    if (battery := trace.scenario.stations[key].settings.battery) is None:
        return 0.0
    gain_kwh = float(trace.stations[key].battery_kwh[-1]) - battery.initial_kwh
    return gain_kwh * battery.discharge_efficiency


def own_use_kwh(trace: Trace, key: str) -> float:
    """The wind and sun that were used and not exported, at once or by way of the battery.

    What a building feeds in does not count against it, nor what the battery took from the grid.
    """
    flows = trace.stations[key]
    used_kw, export_kw = flows.wind_kw + flows.solar_kw, np.maximum(-flows.grid_kw, 0)
    at_once_kw = np.minimum(export_kw, used_kw)
    from_battery_kw = np.minimum(export_kw - at_once_kw, np.maximum(flows.battery_kw, 0))
    taken_kw = np.maximum(-flows.battery_kw, 0)
    own_share = 1 - _bought_kw(trace, key).sum() / taken_kw.sum() if taken_kw.any() else 0.0
    own_kw = used_kw - at_once_kw - own_share * from_battery_kw
    return max(0.0, float(own_kw.sum())) * trace.scenario.slot_s / 3600


def _worth_of_gain(trace: Trace, key: str, median_per_kwh: float) -> float:
    """What the change in a battery's level is worth, where that is scaled to a year.

    A battery cannot be emptied or filled anew in each of a year's runs, so neither may show as a
    saving. A loss costs at least what the battery's energy earned, and a gain earns at most what
    that energy cost.
    """
    gain_kwh, battery = usable_gain_kwh(trace, key), trace.scenario.stations[key].settings.battery
    flows, metered = trace.stations[key], trace.metered(key)
    given_kw, taken_kw = np.maximum(flows.battery_kw, 0), np.maximum(-flows.battery_kw, 0)
    if gain_kwh < 0 and given_kw.any():
        earned_per_mwh = np.maximum(metered.import_per_mwh, metered.export_per_mwh)
        earned_per_kwh = float(np.average(earned_per_mwh, weights=given_kw)) / 1000
        return gain_kwh * max(median_per_kwh, earned_per_kwh)
    if battery and gain_kwh > 0 and taken_kw.any():
        bought_kw = _bought_kw(trace, key)
        # Own power costs the export that it would have been, as far as export is allowed.
        limit_kw = trace.scenario.stations[key].tariff.export_limit_kw
        unsold_kw = np.clip(limit_kw + np.minimum(flows.grid_kw, 0), 0, taken_kw - bought_kw)
        paid = bought_kw @ metered.import_per_mwh + unsold_kw @ metered.export_per_mwh.clip(0)
        usable_kw = taken_kw * battery.charge_efficiency * battery.discharge_efficiency
        return gain_kwh * min(median_per_kwh, float(paid / usable_kw.sum()) / 1000)
    return 0.0


def _bought_kw(trace: Trace, key: str) -> Floats:
    """The import that charging the battery added in each slot."""
    flows = trace.stations[key]
    bought_kw: Floats = np.minimum(flows.grid_kw, -flows.battery_kw).clip(0)
    return bought_kw


def _yearly_peak_charge(slots: MeteredSlots, tariff: Tariff) -> float:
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
