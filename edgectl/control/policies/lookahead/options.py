"""The ways in which vehicles with uncertain needs could be charged, and what each one risks.

A station learns nothing during a stay but that the vehicle is still there and still takes energy.
So a way to charge it is a fixed offer over time, which the vehicle ends by filling up or leaving.
"""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.drivers.belief import UpdatedBeliefs, short_above_kwh
from edgectl.control.floats import Floats
from edgectl.control.needs import slack_s
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import PluggedVehicle

FIRST_RUNS = np.array(
    [(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (0, 6), (1, 2), (1, 3), (1, 4), (1, 6)]
)
"""The steps from and until which a vehicle may charge before it waits. The first is no run.

With the runs that start a step later, it can use what comes soon without having to charge now.
"""

_GONE = 0.002
"""With less than this chance of still being there, a vehicle is not planned for."""


class LackPrices(Struct, frozen=True):
    """`usual_per_mwh` scales the prices of risk. Lacking energy is worth `least_per_mwh` anyway."""

    usual_per_mwh: float
    least_per_mwh: float


class ChargingOptions(Struct, frozen=True):
    """Each vehicle's options: a first run, a wait, and then charging until it is full.

    Arrays are indexed by vehicle, by the entry of `FIRST_RUNS`, and by the step in which charging
    resumes. Option (0, 0) does not wait. `load_kwh` is what the vehicle is expected to take, with a
    further index for each step. `risk` is what an early departure is expected to cost, in money
    per MWh times kWh. It is infinite for an option that makes no sense or breaks a promise.
    """

    load_kwh: Floats
    risk: Floats

    def costs(self, prices_per_mwh: Floats) -> Floats:
        costs: Floats = self.load_kwh @ prices_per_mwh[: self.load_kwh.shape[-1]] + self.risk
        return costs


def may_wait(vehicle: PluggedVehicle, now_s: float) -> bool:
    is_late = vehicle.departure_s is not None and vehicle.departure_s <= now_s
    return vehicle.expectation is not None and vehicle.expectation.may_wait and not is_late


def charging_options(
    vehicles: Sequence[PluggedVehicle], edges_s: Floats, prices: LackPrices
) -> ChargingOptions:
    """The options over a plan's steps.

    A vehicle is to be ready by any time that was stated, even if its driver usually stays longer.
    """
    now_s, facts = edges_s[0], _VehicleFacts.of(vehicles, edges_s)
    expectations = [each.expectation for each in vehicles if each.expectation]
    beliefs = UpdatedBeliefs([each.belief for each in expectations], facts.taken_kwh[:, 0], now_s)
    there = beliefs.stays_until(np.minimum(edges_s, facts.due_s))
    steps = np.sum((there[:, :-1] > _GONE) & (edges_s[:-1] < facts.due_s), axis=1).clip(1)
    edges_s, there = edges_s[: steps.max() + 1], there[:, : steps.max() + 1]

    # The step in which it is due ends early, and all later ones are empty.
    ends_s = np.minimum(edges_s, facts.due_s)[:, None, None, :]
    starts_s, pauses_s = _first_runs_s(edges_s)[..., None]
    resumes_s = edges_s if facts.slack_s.max() > 0 else edges_s[:1]
    charging_s = ends_s.clip(starts_s, pauses_s) - starts_s + (ends_s - resumes_s[:, None]).clip(0)
    offered_kwh = facts.kwh_per_s * charging_s.reshape(len(vehicles), -1)
    takes_kwh = beliefs.takes_kwh(offered_kwh).reshape(charging_s.shape)

    # Energy that even prompt charging could not have given is no lack.
    most_kwh = facts.kwh_per_s * (ends_s[:, 0, 0] - facts.arrival_s) - facts.taken_kwh
    most_kwh = np.maximum(most_kwh, facts.kwh_per_s * (ends_s[:, 0, 0] - now_s))
    lacking_kwh = beliefs.takes_kwh(most_kwh)[:, None, None] - takes_kwh
    could_be_short = (
        short_above_kwh(facts.taken_kwh + offered_kwh).reshape(charging_s.shape)
        < ((facts.taken_kwh + most_kwh)[:, None, None])
    )
    short = beliefs.is_short(offered_kwh).reshape(charging_s.shape) * could_be_short

    # Those who leave within a step count at its two edges, by how near to each they leave.
    middles = beliefs.stays_until((ends_s[:, 0, 0, :-1] + ends_s[:, 0, 0, 1:]) / 2)
    present = (there[:, :-1] + 2 * middles + there[:, 1:]) / 4
    leaves = -np.diff(present, prepend=1.0, append=0.0)[:, None, :, None]
    short_kwh, per_lacking_kwh = np.array(
        [(each.prices.short_kwh, each.prices.per_lacking_kwh) for each in expectations]
    ).T[..., None, None]
    lack_per_mwh = prices.least_per_mwh + per_lacking_kwh * prices.usual_per_mwh
    risk = (lacking_kwh @ leaves)[..., 0] * lack_per_mwh
    risk += (short @ leaves)[..., 0] * short_kwh * prices.usual_per_mwh
    is_open = _is_open(facts, steps, edges_s)[..., : len(resumes_s)]
    load_kwh = np.diff(takes_kwh) * present[:, None, None]
    return ChargingOptions(load_kwh, np.where(is_open, risk, np.inf))


class _VehicleFacts(Struct, frozen=True):
    """Columns with a row for each vehicle. `slack_s` is how long its promise lets it wait."""

    arrival_s: Floats
    due_s: Floats
    kwh_per_s: Floats
    taken_kwh: Floats
    slack_s: Floats

    @classmethod
    def of(cls, vehicles: Sequence[PluggedVehicle], edges_s: Floats) -> "_VehicleFacts":
        rows = []
        for each in vehicles:
            waits = may_wait(each, edges_s[0])
            is_promised = each.needed_kwh is not None and each.departure_s is not None
            spare_s = slack_s(each, edges_s[0]) if is_promised else np.inf
            rows.append(
                (
                    each.arrival_s,
                    each.departure_s if waits and each.departure_s else edges_s[-1],
                    each.max_kw / HOUR_S,
                    each.driver.taken_kwh if each.driver else 0.0,
                    spare_s if waits else 0.0,
                )
            )
        return cls(*np.array(rows).T[..., None])


def _first_runs_s(edges_s: Floats) -> Floats:
    """The first runs' starts and ends, as two columns."""
    return edges_s[np.minimum(FIRST_RUNS, len(edges_s) - 1).T, None]


def _is_open(facts: _VehicleFacts, steps: Indices, edges_s: Floats) -> Floats:
    """Which options wait at all, and no longer than the vehicle's stay and promise allow.

    Dispatch keeps the promise to the minute, so a wait may overrun it by part of its last step.
    """
    resumes = np.arange(len(edges_s))
    starts_s, pauses_s = _first_runs_s(edges_s)
    middles_s = np.r_[edges_s[0], (edges_s[:-1] + edges_s[1:]) / 2]
    waits_s = middles_s - edges_s[0] - (pauses_s - starts_s)
    is_open = (FIRST_RUNS[:, 1:] < resumes) & (resumes <= steps[:, None, None])
    is_open &= waits_s < facts.slack_s[..., None]
    is_open[:, 0, 0] = True
    return np.asarray(is_open)
