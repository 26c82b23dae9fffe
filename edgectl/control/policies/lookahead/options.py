"""The ways in which a vehicle with uncertain needs could be charged, and what each one risks.

A station learns nothing during a stay but that the vehicle is still there and still takes energy.
So a way to charge it is a fixed offer over time, which the vehicle ends by filling up or leaving.
"""

import numpy as np
from msgspec import Struct

from edgectl.control.drivers.belief import short_above_kwh
from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import PluggedVehicle

_FIRST_STEPS = np.array([0, 1, 2, 3, 5])
"""For how many of the plan's steps a vehicle may charge before it waits."""
_GONE = 0.002
"""With less than this chance of still being there, a vehicle is not planned for."""


class LackPrices(Struct, frozen=True):
    """`usual_per_mwh` scales the prices of risk. Lacking energy is worth `least_per_mwh` anyway."""

    usual_per_mwh: float
    least_per_mwh: float


class ChargingOptions(Struct, frozen=True):
    """A row for each option: charge for some steps, wait, then charge until the vehicle is full.

    The first option does not wait. `load_kwh` is what it is expected to take in each step,
    `first_kwh` what it is offered in the first, and `risk` what leaving early is expected to cost,
    in money per MWh times kWh. `resume` is the step in which it goes on after waiting.
    """

    load_kwh: Floats
    first_kwh: Floats
    risk: Floats
    resume: Indices

    def costs(self, price_per_mwh: Floats) -> Floats:
        costs: Floats = self.load_kwh @ price_per_mwh + self.risk
        return costs

    def pick(self, which: Indices) -> "ChargingOptions":
        return ChargingOptions(
            self.load_kwh[which], self.first_kwh[which], self.risk[which], self.resume[which]
        )


def may_wait(vehicle: PluggedVehicle, now_s: float) -> bool:
    is_late = vehicle.departure_s is not None and vehicle.departure_s <= now_s
    return vehicle.expectation is not None and vehicle.expectation.may_wait and not is_late


def charging_options(
    vehicle: PluggedVehicle, edges_s: Floats, prices: LackPrices
) -> ChargingOptions:
    """The vehicle's options over the plan's steps. It is to be ready by any time that was stated,
    even if its driver usually stays longer."""
    expectation = vehicle.expectation
    assert expectation and vehicle.driver
    belief, now_s, rate = expectation.belief, edges_s[0], vehicle.max_kw / HOUR_S
    taken_kwh = vehicle.driver.taken_kwh
    waits = may_wait(vehicle, now_s)
    due_s = vehicle.departure_s if waits and vehicle.departure_s else edges_s[-1]
    there = belief.stays_until(edges_s, now_s)
    steps = max(1, int(np.sum((there[:-1] > _GONE) & (edges_s[:-1] < due_s))))
    ends_s = np.minimum(edges_s[: steps + 1], due_s)
    # It leaves in the middle of some step, or else at the end of the last.
    leaves_s = np.r_[(ends_s[:-1] + ends_s[1:]) / 2, ends_s[-1]]
    there = belief.stays_until(ends_s, now_s)
    leaves = np.r_[-np.diff(there), there[-1]]

    first, resume = _pauses(steps if waits else 0)
    times_s = np.r_[ends_s, leaves_s]
    charging_s = np.minimum(times_s, edges_s[first, None]) - now_s
    offered_kwh = rate * (charging_s + (times_s - edges_s[resume, None]).clip(0))
    if vehicle.needed_kwh is not None and vehicle.departure_s is not None:
        ready_s = vehicle.departure_s - vehicle.lost_s
        promised_kwh = np.minimum(vehicle.needed_kwh - rate * (ready_s - times_s), offered_kwh[0])
        offered_kwh = np.maximum(offered_kwh, promised_kwh)
    # Energy that even prompt charging could not have given is no lack.
    most_kwh = (rate * (leaves_s - vehicle.arrival_s) - taken_kwh).clip(offered_kwh[0, steps + 1 :])
    takes_kwh = belief.takes_kwh(np.vstack([offered_kwh, np.r_[ends_s, most_kwh]]), taken_kwh)
    lacking_kwh = takes_kwh[-1, steps + 1 :] - takes_kwh[:-1, steps + 1 :]
    short_kwh = short_above_kwh(taken_kwh + offered_kwh[:, steps + 1 :])
    short = belief.wants_above(short_kwh, taken_kwh) * (short_kwh < taken_kwh + most_kwh)

    load_kwh = np.zeros((len(first), len(edges_s) - 1))
    load_kwh[:, :steps] = np.diff(takes_kwh[:-1, : steps + 1]) * (there[:-1] + there[1:]) / 2
    usual, risk_prices = prices.usual_per_mwh, expectation.prices
    lack_per_mwh = prices.least_per_mwh + risk_prices.per_lacking_kwh * usual
    risk = (lacking_kwh * lack_per_mwh + short * risk_prices.short_kwh * usual) @ leaves
    return ChargingOptions(load_kwh, offered_kwh[:, 1], risk, resume)


def _pauses(steps: int) -> tuple[Indices, Indices]:
    """Each option's first step of waiting, and the step in which it charges again."""
    first, resume = np.nonzero(_FIRST_STEPS[:, None] < np.arange(steps + 1))
    return np.r_[0, _FIRST_STEPS[first]], np.r_[0, resume]
