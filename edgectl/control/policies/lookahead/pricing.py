"""From a plan to price steps.

Energy is worth what it would cost to get later. At the plan's own price many parties are
indifferent, so a nudge settles the tie: up for what the plan gives them, down for the rest. If the
slot turns out as planned, dispatch then repeats the plan; if not, the cheapest change is made.
"""

from collections.abc import Mapping

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.needs import TINY_KW, most_kw, must_kw
from edgectl.control.policies.lookahead.demand import Stays, plugged_in
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.options import may_wait
from edgectl.control.policies.lookahead.plan_step import PlanStep
from edgectl.control.policies.lookahead.schedule import ChargeTarget
from edgectl.control.policies.lookahead.uncertain import PlannedOffer
from edgectl.control.records import (
    MUST_PER_MWH,
    PROMPT_PER_MWH,
    Battery,
    BidStep,
    PluggedVehicle,
    Snapshot,
)

_NUDGE = 1e-4
"""As a share of the typical price. Vehicles get two, which leaves the battery to take up slack."""

_NOISE_KWH = 1e-3
_HIGHEST_PER_MWH = PROMPT_PER_MWH / 2


def vehicle_steps(
    snapshot: Snapshot, plan: PlanStep, targets: Mapping[str, ChargeTarget]
) -> dict[str, tuple[BidStep, ...]]:
    """What each vehicle whose needs are known bids under the plan.

    A vehicle that came after the plan was made has no target, and just takes its prices.
    """
    vehicles = [
        v for v in snapshot.vehicles if not v.expectation and most_kw(v, snapshot) > TINY_KW
    ]
    if not vehicles:
        return {}
    stays, edges_s = plugged_in(vehicles, snapshot.time_s), plan.edges_s
    left_kwh = np.array([targets[v.id].left_kwh if v.id in targets else np.inf for v in vehicles])
    planned_kwh = stays.energy_kwh - left_kwh
    planned_kwh[planned_kwh < _NOISE_KWH] = 0.0
    left_s = np.maximum(np.minimum(stays.departure_s, edges_s[1]) - snapshot.time_s, 1.0)
    planned_kw = planned_kwh * HOUR_S / np.maximum(left_s, snapshot.duration_s)

    due_kwh = stays.due_kwh(edges_s[-1])
    later, beyond = _later_per_mwh(stays, plan, np.array([due_kwh, due_kwh - planned_kwh]))
    nudge = 2 * _NUDGE * plan.typical_per_mwh
    within = np.maximum(later, plan.worth_per_mwh) + nudge
    columns = np.minimum([planned_kw, within, beyond - nudge], _HIGHEST_PER_MWH).T.tolist()
    return {v.id: _steps(v, snapshot, *row) for v, row in zip(vehicles, columns, strict=True)}


def offer_steps(
    vehicle: PluggedVehicle, offer: PlannedOffer, snapshot: Snapshot, plan: PlanStep
) -> tuple[BidStep, ...]:
    """What a vehicle with uncertain needs bids under the plan."""
    now, nudge = plan.worth_per_mwh, 2 * _NUDGE * plan.typical_per_mwh
    within = min(max(offer.worth_per_mwh, now) + nudge, _HIGHEST_PER_MWH)
    beyond = min(offer.worth_per_mwh - nudge, _HIGHEST_PER_MWH)
    return _steps(vehicle, snapshot, offer.kw, within, beyond)


def _later_per_mwh(stays: Stays, plan: PlanStep, due_kwh: Floats) -> Floats:
    """What the last kWh costs a vehicle that takes the cheapest of its later steps, on average."""
    room_kwh = stays.room_kwh(plan.edges_s[1:])
    enough_kwh = np.maximum(due_kwh - 1e-6, 1e-9)[..., None, None]
    steps_used = (room_kwh.take(plan.later_steps, 1).cumsum(axis=2) < enough_kwh).sum(axis=-1)
    count = len(plan.later_steps)
    mean: Floats = plan.later_per_mwh[np.arange(count), steps_used].sum(axis=-1) / count
    return mean


def _steps(
    vehicle: PluggedVehicle, snapshot: Snapshot, planned_kw: float, within: float, beyond: float
) -> tuple[BidStep, ...]:
    most = most_kw(vehicle, snapshot)
    is_promised = vehicle.needed_kwh is not None and vehicle.departure_s is not None
    if not (may_wait(vehicle, snapshot.time_s) if vehicle.expectation else is_promised):
        return (BidStep(most, PROMPT_PER_MWH),)
    must = must_kw(vehicle, snapshot) if is_promised else 0.0
    if planned_kw > TINY_KW:
        planned_kw = max(planned_kw, vehicle.min_kw)
    planned_kw = min(max(planned_kw, must), most)
    steps = (must, MUST_PER_MWH), (planned_kw - must, within), (most - planned_kw, beyond)
    return tuple([BidStep(kw, price) for kw, price in steps if kw > TINY_KW])


def battery_steps(
    battery: Battery, snapshot: Snapshot, plan: PlanStep
) -> tuple[tuple[BidStep, ...], tuple[BidStep, ...]]:
    """What the battery bids and what it asks. It never asks less than it bids."""
    left_h = (plan.end_s - snapshot.time_s) / HOUR_S
    rise_kwh = plan.stored_kwh - battery.stored_kwh
    rise_kw = rise_kwh / left_h if abs(rise_kwh) > _NOISE_KWH else 0.0
    now, nudge = plan.worth_per_mwh, _NUDGE * plan.typical_per_mwh
    bid = plan.stored_per_mwh * battery.charge_efficiency
    ask = plan.stored_per_mwh / battery.discharge_efficiency + battery.wear_per_mwh
    if rise_kw > 0:
        planned = BidStep(rise_kw / battery.charge_efficiency, max(bid, now) + nudge)
        rest = BidStep(battery.max_kw, min(bid, now) - nudge)
        return (planned, rest), (BidStep(battery.max_kw, max(ask, planned.price_per_mwh) + nudge),)
    planned = BidStep(-rise_kw * battery.discharge_efficiency, min(ask, now) - nudge)
    rest = BidStep(battery.max_kw, max(ask, now) + nudge)
    return (BidStep(battery.max_kw, min(bid, planned.price_per_mwh) - nudge),), (planned, rest)
