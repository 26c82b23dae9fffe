"""What a vehicle or the battery can take in one slot, and what cannot wait."""

import math

from edgectl.control.records import Battery, PluggedVehicle, Snapshot

TINY_KW = 1e-6


def most_kw(vehicle: PluggedVehicle, snapshot: Snapshot) -> float:
    """The highest mean power that the vehicle has a use for in this slot."""
    if vehicle.needed_kwh is None:
        return vehicle.max_kw
    return max(0.0, min(vehicle.max_kw, vehicle.needed_kwh * 3600 / snapshot.duration_s))


def slack_s(vehicle: PluggedVehicle, now_s: float) -> float:
    """How long the vehicle can wait and still leave full. An unknown demand cannot wait."""
    if vehicle.needed_kwh is None or vehicle.departure_s is None:
        return 0.0
    if vehicle.max_kw <= 0:
        return math.inf
    return vehicle.departure_s - now_s - vehicle.lost_s - vehicle.needed_kwh * 3600 / vehicle.max_kw


def must_kw(vehicle: PluggedVehicle, snapshot: Snapshot) -> float:
    """The least mean power in this slot that still lets the vehicle leave full."""
    busy_share = 1 - slack_s(vehicle, snapshot.time_s) / snapshot.duration_s
    if busy_share <= 0:
        return 0.0
    return min(most_kw(vehicle, snapshot), vehicle.max_kw * busy_share)


def most_charge_kw(battery: Battery, duration_s: float) -> float:
    room_kwh = max(0.0, battery.capacity_kwh - battery.stored_kwh)
    return min(battery.max_kw, room_kwh / battery.charge_efficiency * 3600 / duration_s)


def most_discharge_kw(battery: Battery, duration_s: float) -> float:
    usable_kwh = max(0.0, battery.stored_kwh) * battery.discharge_efficiency
    return min(battery.max_kw, usable_kwh * 3600 / duration_s)


def stored_after_kwh(battery: Battery, battery_kw: float, duration_s: float) -> float:
    loss = 1 / battery.discharge_efficiency if battery_kw > 0 else battery.charge_efficiency
    stored_kwh = battery.stored_kwh - battery_kw * loss * duration_s / 3600
    return min(battery.capacity_kwh, max(0.0, stored_kwh))
