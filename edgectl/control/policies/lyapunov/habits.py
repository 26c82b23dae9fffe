"""What the station's past weeks say about its ordinary demand, wind and bursts."""

import numpy as np
from msgspec import Struct

from edgectl.control.outlook import Floats, Outlook
from edgectl.control.records import Snapshot

DAY_S = 86_400
WIND_MEMORY_S = 7 * DAY_S
SETTLING_S = 7 * DAY_S
RESERVE_MARGIN = 1.2
PEAK_SHARE = 0.9


class Habits(Struct, frozen=True):
    """`reserve_kwh` is, by local hour, the stored energy that would have served every vehicle
    that came later. `peak_kw` is the lowest grid draw with which the battery could have."""

    demand_kw: float
    wind_kw: float
    reserve_kwh: Floats
    peak_kw: float


def habits_of(snapshot: Snapshot, outlook: Outlook) -> Habits:
    battery, times_s = snapshot.battery, outlook.past_time_s
    usable_kwh = battery.capacity_kwh * battery.discharge_efficiency if battery else 0.0
    unproven = max(0.0, 1 - len(times_s) * outlook.slot_s / SETTLING_S)
    if not len(times_s):
        return Habits(0.0, snapshot.wind_kw, np.full(24, _first_reserve_kwh(snapshot)), 0.0)
    demand_kw = _demand_kw(outlook)
    net_kw, hours = demand_kw - outlook.past_wind_kw, outlook.slot_s / 3600
    supply_kw = np.minimum(outlook.past_grant_kw, snapshot.grid_limit_kw)
    peak_kw = 0.0
    if snapshot.peak:
        peak_kw = PEAK_SHARE * _lowest_peak_kw(net_kw, hours, usable_kwh, snapshot.grid_limit_kw)
        supply_kw = np.minimum(supply_kw, max(peak_kw, snapshot.peak.paid_kw))
    by_hour_kwh = np.full(24, unproven * _first_reserve_kwh(snapshot))
    hour = ((times_s + outlook.utc_offset_s) % DAY_S // 3600).astype(np.intp)
    np.maximum.at(by_hour_kwh, hour, RESERVE_MARGIN * _needed_kwh((net_kw - supply_kw) * hours))
    # A burst may as well come an hour sooner or later than it did.
    reserve_kwh = np.max([np.roll(by_hour_kwh, shift) for shift in (-1, 0, 1)], axis=0)
    wind_kw = outlook.past_wind_kw[times_s >= times_s[-1] - WIND_MEMORY_S].mean()
    return Habits(float(demand_kw.mean()), float(wind_kw), reserve_kwh, peak_kw)


def _first_reserve_kwh(snapshot: Snapshot) -> float:
    """Without a past: an hour of what two busy outlets take beyond the connection."""
    return max(0.0, min(snapshot.outlets, 2) * snapshot.outlet_kw - snapshot.grid_limit_kw)


def _demand_kw(outlook: Outlook) -> Floats:
    """In each past slot, had every vehicle charged evenly over its stay."""
    stays = [(each.arrival_s, each.departure_s, each.energy_kwh) for each in outlook.arrivals]
    arrival_s, departure_s, energy_kwh = np.array(stays, float).reshape(-1, 3).T
    stay_s, slots = np.maximum(departure_s - arrival_s, outlook.slot_s), len(outlook.past_time_s)
    starts_kw, ends_kw = (
        np.bincount(
            np.searchsorted(outlook.past_time_s, at_s), energy_kwh * 3600 / stay_s, slots + 1
        )
        for at_s in (arrival_s, arrival_s + stay_s)
    )
    return np.cumsum(starts_kw - ends_kw, dtype=float)[:slots]


def _needed_kwh(lack_kwh: Floats) -> Floats:
    """What must be in store at each slot's start to make up for all lacks from then on."""
    lacked_kwh = np.concatenate([[0.0], np.cumsum(lack_kwh)])
    return (np.maximum.accumulate(lacked_kwh[::-1])[::-1] - lacked_kwh)[:-1]


def _lowest_peak_kw(net_kw: Floats, hours: float, usable_kwh: float, limit_kw: float) -> float:
    low_kw, high_kw = 0.0, limit_kw
    for _ in range(10):
        middle_kw = (low_kw + high_kw) / 2
        if _needed_kwh((net_kw - middle_kw) * hours).max() > usable_kwh:
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return low_kw
