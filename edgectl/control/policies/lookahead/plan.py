"""The cheapest way through all scenarios together, given that they share their first step."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.demand import Cohorts, Stays, cohorts
from edgectl.control.policies.lookahead.model import StationProgram
from edgectl.control.policies.lookahead.options import LackPrices
from edgectl.control.policies.lookahead.peak import add_peak
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.policies.lookahead.uncertain import (
    PlannedOffer,
    Shortlist,
    likely_per_mwh,
    planned_offers,
    shortlist,
    uncertain_of,
)
from edgectl.control.records import Battery, Snapshot

_NO_BATTERY = Battery(capacity_kwh=0.0, stored_kwh=0.0, max_kw=0.0)
_NOTABLE_SHARE = 0.001
"""Of what the vehicles' energy usually costs."""


class OptimalPlan(Struct, frozen=True, kw_only=True):
    """The solution of a station's linear program.

    Arrays have a row for each scenario and a column for each step, but for `cohort_kwh`. That is
    the mean energy for each cohort of the plugged-in vehicles. `worth_per_mwh` is the cost of one
    more MWh for a vehicle, and `stored_per_mwh` the mean worth of one more in the battery
    after each step but the last.
    """

    scenarios: Scenarios
    grid_kwh: Floats
    battery_kwh: Floats
    charging_kwh: Floats
    stored_kwh: Floats
    cohorts: Cohorts
    cohort_kwh: Floats
    option_shares: Floats
    worth_per_mwh: Floats
    stored_per_mwh: Floats
    shortfall_per_mwh: float
    peak_kw: float

    @property
    def mean_worth_per_mwh(self) -> Floats:
        mean: Floats = self.worth_per_mwh.mean(axis=0)
        return mean

    def grid_spread_kwh(self, step: int) -> float:
        """How far a scenario's grid energy in a step is from the mean, on average."""
        kwh = self.grid_kwh[:, step]
        return float(np.abs(kwh - kwh.sum() / len(kwh)).sum()) / len(kwh)


def plan_and_offers(
    snapshot: Snapshot, scenarios: Scenarios, present: Stays, lack: LackPrices
) -> tuple[OptimalPlan, dict[str, PlannedOffer]]:
    """The plan, and what it offers each vehicle with uncertain needs.

    Their options are listed at a guess of the plan's prices. If its real prices bring up notably
    better ones, it is solved once more with those too.
    """
    if not (vehicles := uncertain_of(snapshot.vehicles, snapshot.time_s)):
        return make_plan(snapshot, scenarios, present), {}
    listed = shortlist(vehicles, scenarios, likely_per_mwh(scenarios), lack)
    plan = make_plan(snapshot, scenarios, present, listed)
    if len(listed.risk) > len(vehicles):
        prices = plan.mean_worth_per_mwh
        longer = listed.joined(shortlist(vehicles, scenarios, prices, lack))
        usual_cost = listed.load_kwh[listed.firsts].sum() * scenarios.typical_per_mwh
        if listed.least_cost(prices) - longer.least_cost(prices) > _NOTABLE_SHARE * usual_cost:
            listed, plan = longer, make_plan(snapshot, scenarios, present, longer)
    prices, edges_s = plan.mean_worth_per_mwh, scenarios.edges_s
    return plan, planned_offers(vehicles, listed, plan.option_shares, prices, edges_s)


def make_plan(
    snapshot: Snapshot,
    scenarios: Scenarios,
    present: Stays,
    uncertain: Shortlist | None = None,
) -> OptimalPlan:
    """`present` are the vehicles whose needs are known, and `uncertain` the options of the rest."""
    model, edges_s, peak = StationProgram(snapshot, scenarios), scenarios.edges_s, snapshot.peak
    groups = cohorts(present, edges_s, blur=1)
    rates = model.add_plugged_in(groups)
    shares = model.add_options(uncertain) if uncertain else np.empty(0, np.intp)
    # The shared step cannot hold what differs between scenarios, so its arrivals are put off.
    coming = scenarios.arrivals.moved(np.maximum(0.0, edges_s[1] - scenarios.arrivals.arrival_s))
    model.add_arrivals(cohorts(coming, edges_s, blur=2))
    imports, exports = model.add_imports(), model.add_exports()
    peak_rise = add_peak(model, scenarios, imports) if peak else None
    battery = model.add_battery(snapshot.battery or _NO_BATTERY)

    kwh, duals = model.program.solve()
    stretch, shared = model.stretch, model.shared
    at, loads = np.concatenate(model.loads, axis=1)
    charging_kwh = np.bincount(at, kwh[loads], len(shared))
    cohort_kwh = np.zeros_like(groups.room_kwh)
    cohort_kwh[groups.room_kwh.nonzero()] = kwh[rates].mean(axis=0)
    return OptimalPlan(
        scenarios=scenarios,
        grid_kwh=(kwh[imports].sum(axis=0) - kwh[exports])[stretch],
        battery_kwh=(kwh[battery.discharge] - kwh[battery.charge])[stretch],
        charging_kwh=np.asarray(charging_kwh[stretch], float),
        stored_kwh=kwh[battery.layers].sum(axis=0)[stretch],
        cohorts=groups,
        cohort_kwh=cohort_kwh,
        option_shares=kwh[shares],
        worth_per_mwh=(model.delay_per_mwh - duals[model.balance] / shared)[stretch],
        stored_per_mwh=-duals[battery.carried[stretch[:, 1:]]].mean(axis=0),
        shortfall_per_mwh=model.shortfall_per_mwh,
        peak_kw=peak.paid_kw + float(kwh[peak_rise]) if peak else 0.0,
    )
