"""Which vehicles a slot's power goes to, when it is short and their priorities differ.

What cannot wait goes before what can, and within each a higher priority before a lower. The guard
keeps the same order. Priority only moves power between vehicles: it raises no bid.
"""

import math
from collections.abc import Iterable, Sequence

from edgectl.control.market import Party, PowerBlock
from edgectl.control.needs import TINY_KW, slack_s
from edgectl.control.records import PROMPT_PER_MWH, Grant, PluggedVehicle, Snapshot

_ROUNDING_KWH = 1e-6


def priorities_differ(vehicles: Iterable[PluggedVehicle]) -> bool:
    return len({vehicle.priority for vehicle in vehicles}) > 1


def is_wanted(block: PowerBlock, snapshot: Snapshot) -> bool:
    """Whether a vehicle would take the block at the grid's price, were there no limit."""
    return block.party == Party.VEHICLE and block.price_per_mwh >= snapshot.price_per_mwh


def hand_out(
    blocks: Sequence[PowerBlock], total_kw: float, snapshot: Snapshot, pressed: set[str]
) -> list[tuple[PowerBlock, float]]:
    """Divide power between vehicles' blocks. Those of one priority keep their order."""
    priorities = {vehicle.id: vehicle.priority for vehicle in snapshot.vehicles}

    def place(block: PowerBlock) -> tuple[bool, int]:
        can_wait = block.price_per_mwh < PROMPT_PER_MWH and block.vehicle not in pressed
        return can_wait, -priorities[block.vehicle]

    trades, stalled = [], set()
    for block in sorted(blocks, key=place):
        if block.whole and total_kw < block.kw - TINY_KW:
            stalled.add(block.vehicle)
        kw = 0.0 if block.vehicle in stalled or total_kw < TINY_KW else min(block.kw, total_kw)
        total_kw -= kw
        trades.append((block, kw))
    return trades


def pressed_vehicles(snapshot: Snapshot, grant: Grant) -> set[str]:
    """The vehicles that cannot leave this slot to others, though their own outlets would let them.

    After it, the site could no longer fill them beside all others of their priority and above.
    """
    pressed: set[str] = set()
    vehicles = [vehicle for vehicle in snapshot.vehicles if vehicle.max_kw > 0]
    runs_s = [(vehicle, *_latest_run_s(vehicle, snapshot.time_s)) for vehicle in vehicles]
    changes = sorted(
        (time_s, kw, vehicle.priority)
        for vehicle, start_s, end_s in runs_s
        for time_s, kw in ((start_s, vehicle.max_kw), (end_s, -vehicle.max_kw))
        if time_s < math.inf
    )
    for priority in {vehicle.priority for vehicle in vehicles}:
        short_s = _last_short_s(((s, kw) for s, kw, p in changes if p >= priority), snapshot, grant)
        pressed |= {v.id for v, s, _ in runs_s if v.priority == priority and s < short_s}
    return pressed


def _latest_run_s(vehicle: PluggedVehicle, now_s: float) -> tuple[float, float]:
    """From now to the start and the end of the latest run at full power that fills the vehicle."""
    start_s = max(0.0, slack_s(vehicle, now_s))
    needed_kwh = math.inf if vehicle.needed_kwh is None else vehicle.needed_kwh
    return start_s, start_s + needed_kwh * 3600 / vehicle.max_kw


def _last_short_s(
    changes: Iterable[tuple[float, float]], snapshot: Snapshot, grant: Grant
) -> float:
    """The last time by which more energy is due than there is, given when the due power changes."""
    short_s = last_s = due_kw = due_kwh = 0.0
    for time_s, more_kw in changes:
        due_kwh += due_kw * (time_s - last_s) / 3600
        last_s, due_kw = time_s, due_kw + more_kw
        if due_kwh > _supply_kwh(snapshot, grant, time_s) + _ROUNDING_KWH:
            short_s = time_s
    return short_s


def _supply_kwh(snapshot: Snapshot, grant: Grant, until_s: float) -> float:
    """What vehicles can count on from the slot's end: no surplus, as that may not last."""
    hours = max(0.0, until_s - snapshot.duration_s) / 3600
    import_kw = min(grant.kw, snapshot.grid_limit_kw, snapshot.operator_limit_kw)
    kwh = (import_kw + min(0.0, snapshot.surplus_kw)) * hours
    if battery := snapshot.battery:
        usable_kwh = battery.stored_kwh * battery.discharge_efficiency
        left_kwh = max(0.0, usable_kwh - battery.max_kw * snapshot.duration_s / 3600)
        kwh += min(left_kwh, battery.max_kw * hours)
    return max(0.0, kwh)
