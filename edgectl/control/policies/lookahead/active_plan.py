"""The plan in force: its values for each slot, and the changes that call for a new one."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from edgectl.control.market import TIE_PER_MWH
from edgectl.control.outlook import Outlook
from edgectl.control.policies.lookahead.demand import plugged_in
from edgectl.control.policies.lookahead.horizon import HOUR_S, slot_start_s
from edgectl.control.policies.lookahead.options import LackPrices
from edgectl.control.policies.lookahead.plan import plan_and_offers
from edgectl.control.policies.lookahead.plan_step import PlanStep
from edgectl.control.policies.lookahead.pricing import battery_steps, offer_steps, vehicle_steps
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.policies.lookahead.schedule import charge_targets, planned_slots
from edgectl.control.policies.lookahead.uncertain import PlannedOffer, shortlist
from edgectl.control.records import PluggedVehicle, Snapshot, Values

_REPLAN_SHARE = 0.08
"""Of the battery and an hour's grid supply: the deviation that the plan's prices can absorb."""

_REPLAN_SHARE_IF_OUTBID, _SOON_STEPS = 0.06, 3
"""The same if the feeder may be full within so many steps, as neighbours' bids move the prices."""

_AGREED_SHARE = 0.002
"""Of the battery and an hour's grid supply: how far scenarios may differ in a later step's draw.

Each scenario buys for a future that it knows, so where they differ, their mean is a poor guide.
They may differ freely in what the battery takes up, as that needs no decision.
"""

_LATEST_START_S = 4.5 * HOUR_S
"""A step that starts later than this after the plan was made is not followed."""

_PEAK_NOISE_KW = 1e-3


class ActivePlan:
    """A solved plan while it is followed, step by step."""

    def __init__(self, snapshot: Snapshot, outlook: Outlook, scenarios: Scenarios) -> None:
        known = [each for each in snapshot.vehicles if not each.expectation]
        highest = outlook.past_price_per_mwh.max(initial=outlook.published_per_mwh.max())
        self._lack = LackPrices(scenarios.typical_per_mwh, float(highest))
        self._snapshot, self._published_per_mwh = snapshot, outlook.published_per_mwh
        self._editions = [each.edition for each in outlook.forecasts]
        present = plugged_in(known, snapshot.time_s)
        self._plan, self._offers = plan_and_offers(snapshot, scenarios, present, self._lack)
        self._slots = planned_slots(self._plan)
        self._begin(0, known, snapshot.battery.stored_kwh if snapshot.battery else 0.0)

    def advance_to(self, snapshot: Snapshot) -> None:
        """Go on to the next step if this one is over.

        A rise of the peak, and offers to uncertain vehicles, are decided only for the first.
        """
        step = self._step
        is_uncertain = self._offers or any(each.expectation for each in snapshot.vehicles)
        if (
            self._is_over(snapshot)
            and not (is_uncertain or self._snapshot.peak)
            and step.end_s <= self._snapshot.time_s + _LATEST_START_S
            and step.index + 1 < len(self._plan.stored_per_mwh)
            and self._plan.grid_spread_kwh(step.index + 1) <= _AGREED_SHARE * _size_kwh(snapshot)
        ):
            vehicles = [each.vehicle_at_end for each in self._targets.values()]
            self._begin(step.index + 1, vehicles, step.stored_kwh)

    def values(self, snapshot: Snapshot) -> Values:
        battery, step = snapshot.battery, self._step
        charge, discharge = battery_steps(battery, snapshot, step) if battery else ((), ())
        offers = self._offers | self._late_offers(snapshot)
        uncertain = {
            each.id: offer_steps(each, offers[each.id], snapshot, step)
            for each in snapshot.vehicles
            if each.expectation
        }
        return Values(
            vehicles=vehicle_steps(snapshot, step, self._targets) | uncertain,
            charge=charge,
            discharge=discharge,
            peak_kw=self._plan.peak_kw,
            plan=self._slots[step.index :],
            resume_s=self._resume_s,
        )

    def holds_for(self, snapshot: Snapshot, outlook: Outlook) -> bool:
        mid_slot, step = snapshot.duration_s < outlook.slot_s, self._step
        multipliers = self._plan.scenarios.multiplier[:, step.index : step.index + _SOON_STEPS]
        share = _REPLAN_SHARE_IF_OUTBID if multipliers.any() else _REPLAN_SHARE
        return (
            step.start_s <= snapshot.time_s
            and not self._is_over(snapshot)
            and abs(snapshot.price_per_mwh - step.price_per_mwh) < TIE_PER_MWH
            and abs(snapshot.export_price_per_mwh - step.export_per_mwh) < TIE_PER_MWH
            and _fixed_inputs(snapshot) == _fixed_inputs(self._snapshot)
            and (
                snapshot.peak is None
                or snapshot.peak.paid_kw <= self._plan.peak_kw + _PEAK_NOISE_KW
            )
            and not self._has_new_prices(snapshot, outlook)
            and self._editions == [each.edition for each in outlook.forecasts]
            and not any(self._has_new_demand(vehicle, mid_slot) for vehicle in snapshot.vehicles)
            and self._deviation_kwh(snapshot) <= share * _size_kwh(snapshot)
        )

    def _begin(self, index: int, known: Sequence[PluggedVehicle], stored_kwh: float) -> None:
        self._step, self._start_kwh = PlanStep.of(self._plan, index), stored_kwh
        self._targets = charge_targets(known, self._step)
        self._resume_s = {
            key: each.resume_s
            for parts in (self._targets, self._offers)
            for key, each in parts.items()
            if each.resume_s
        }

    def _is_over(self, snapshot: Snapshot) -> bool:
        return snapshot.time_s >= self._step.end_s - snapshot.duration_s / 2

    def _late_offers(self, snapshot: Snapshot) -> dict[str, PlannedOffer]:
        """A vehicle that came after the plan was made has no part in it, and takes its prices."""
        late = [v for v in snapshot.vehicles if v.expectation and v.id not in self._offers]
        if not late:
            return {}
        edges_s = np.r_[snapshot.time_s, self._step.edges_s[1:]]
        from_now = replace(self._plan.scenarios, edges_s=edges_s)
        prices = self._plan.mean_worth_per_mwh[self._step.index :]
        worths = shortlist(late, from_now, prices, self._lack).worths_now_per_mwh(prices)
        return {
            each.id: PlannedOffer(each, snapshot.time_s, 0.0, worth)
            for each, worth in zip(late, worths, strict=True)
        }

    def _has_new_prices(self, snapshot: Snapshot, outlook: Outlook) -> bool:
        """Whether prices have changed, or reach further than the passing of time explains."""
        old, new = self._published_per_mwh, outlook.published_per_mwh
        passed_s = slot_start_s(snapshot, outlook) - slot_start_s(self._snapshot, outlook)
        still_ahead = old[round(passed_s / outlook.slot_s) :]
        return len(new) > len(old) or not np.array_equal(still_ahead, new[: len(still_ahead)])

    def _has_new_demand(self, vehicle: PluggedVehicle, mid_slot: bool) -> bool:
        """Whether a vehicle's stated demand differs from the one that was planned for.

        A driver who plugs in in mid-slot is there to see the plan, so it must hold them.
        """
        planned = self._targets.get(vehicle.id) or self._offers.get(vehicle.id)
        return mid_slot if planned is None else _demand(vehicle) != _demand(planned.vehicle)

    def _deviation_kwh(self, snapshot: Snapshot) -> float:
        """How far vehicles, battery and supply have strayed from the plan."""
        step, now_s = self._step, snapshot.time_s
        off_kwh = 0.0
        for vehicle in snapshot.vehicles:
            if offer := self._offers.get(vehicle.id):
                taken_kwh = _taken_kwh(vehicle) - _taken_kwh(offer.vehicle)
                off_kwh += abs(taken_kwh - offer.kw * (now_s - offer.start_s) / HOUR_S)
            elif vehicle.expectation:
                off_kwh += vehicle.expectation.belief.expected_kwh(_taken_kwh(vehicle))
            elif (target := self._targets.get(vehicle.id)) is None:
                off_kwh += vehicle.max_kw if vehicle.needed_kwh is None else vehicle.needed_kwh
            elif vehicle.needed_kwh is not None:
                off_kwh += abs(vehicle.needed_kwh - target.needed_kwh(now_s))
        if snapshot.battery:
            share = (now_s - step.start_s) / (step.end_s - step.start_s)
            planned_kwh = self._start_kwh + share * (step.stored_kwh - self._start_kwh)
            off_kwh += abs(snapshot.battery.stored_kwh - planned_kwh)
        off_kw = abs(snapshot.surplus_kw - step.surplus_kw)
        off_kw += abs(snapshot.grid_limit_kw - self._snapshot.grid_limit_kw)
        return off_kwh + off_kw * (step.end_s - now_s) / HOUR_S


def _size_kwh(snapshot: Snapshot) -> float:
    """The battery and an hour's grid supply."""
    return (snapshot.battery.capacity_kwh if snapshot.battery else 0.0) + snapshot.grid_limit_kw


def _demand(vehicle: PluggedVehicle) -> tuple[object, ...]:
    """What a plan takes as fixed of one vehicle."""
    expected = vehicle.expectation and (vehicle.expectation.belief, vehicle.expectation.may_wait)
    return vehicle.departure_s, vehicle.needed_kwh is None, expected


def _taken_kwh(vehicle: PluggedVehicle) -> float:
    return vehicle.driver.taken_kwh if vehicle.driver else 0.0


def _fixed_inputs(snapshot: Snapshot) -> tuple[object, ...]:
    """What a plan takes as fixed."""
    return (
        snapshot.export_limit_kw,
        snapshot.import_limit_kw,
        snapshot.consumption_limit_kw,
        snapshot.battery and replace(snapshot.battery, stored_kwh=0.0),
    )
