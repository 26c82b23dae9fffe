"""A station in all its scenarios, as one linear program.

A *stretch* is one step of one scenario; the first stretch belongs to them all. Variables are kWh in
a stretch. Costs are money per MWh, times the number of scenarios that share the stretch.
"""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats, differences
from edgectl.control.policies.lookahead.demand import Cohorts
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.program import Indices, LinearProgram
from edgectl.control.policies.lookahead.reserve import BRIEF_S
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.policies.lookahead.uncertain import Shortlist
from edgectl.control.records import Battery, Snapshot

# Prices in these constants are multiples of the typical price.

_SHORTFALL_FACTOR = 10.0

_DELAY_PER_H = 0.0003
_HOLD_PER_H = 0.0002
"""On a tie, charge early and store surplus: drivers leave early, and surprises come."""

_OUTBIDDING = ((0.05, 0.15), (0.3, 0.15))
"""Beyond the expected grant: at what premium the neighbours yield what share of the connection."""

_PROBE_KWH = 1e-5
_EXPORT_MARGIN_PER_MWH = 1e-3


class BatteryVariables(Struct, frozen=True):
    """The variables of each stretch, and the constraint that carries stored energy into it."""

    charge: Indices
    discharge: Indices
    layers: Indices
    carried: Indices


class StationProgram:
    """The linear program of one station, built part by part.

    Add vehicles and export before the battery, which can discharge only into them.
    """

    def __init__(self, snapshot: Snapshot, scenarios: Scenarios) -> None:
        self._snapshot, self._scenarios = snapshot, scenarios
        count, steps = scenarios.generation_kw.shape
        later = 1 + np.arange(count * (steps - 1)).reshape(count, -1)
        self.stretch = np.column_stack([np.zeros(count, np.intp), later])
        self.shared = np.bincount(self.stretch.ravel())
        self._hours = self._flat(differences(scenarios.edges_s) / HOUR_S)
        self._waited_h = self._flat(scenarios.edges_s[:-1] - snapshot.time_s) / HOUR_S
        base_kwh = self._flat(scenarios.base_load_kw) * self._hours
        drawn_kwh, fed_in_kwh = np.maximum(base_kwh, 0), np.maximum(-base_kwh, 0)
        self._own_kwh = self._flat(scenarios.generation_kw) * self._hours + fed_in_kwh

        self.delay_per_mwh = _DELAY_PER_H * scenarios.typical_per_mwh * self._waited_h
        self.shortfall_per_mwh = _shortfall_per_mwh(snapshot, scenarios)
        self.program = LinearProgram()
        # What a stretch uses beyond grid and battery is generated, and the rest of that is lost.
        self.balance = self.program.constraints(-drawn_kwh, self._own_kwh - drawn_kwh)
        # Where nothing flows, any price fits. A tiny demand makes it that of the next kWh.
        probes = self.program.variables(-self.shortfall_per_mwh * self.shared, _PROBE_KWH)
        self.program.add(self.balance, probes)
        self._sink_kwh = drawn_kwh + 2 * _PROBE_KWH
        self.loads: list[tuple[Indices, Indices]] = []

    def add_plugged_in(self, groups: Cohorts) -> Indices:
        """Add the vehicles that are present, and return their energy variables.

        For each scenario, a variable for each cohort and step with room, in `nonzero`'s order.
        """
        cohort, step = np.nonzero(groups.room_kwh)
        room_kwh, at, first = groups.room_kwh[cohort, step], self.stretch[:, step], step == 0
        # What a vehicle that soon leaves still lacks is as good as missing from the reserve.
        is_late = self._waited_h[self.stretch[0]] * HOUR_S >= BRIEF_S
        brief = groups.room_kwh @ is_late == 0
        risk_per_mwh_h = self._scenarios.reserve.worth_per_mwh_h[:1, 0].sum() * brief[cohort]
        hurry = risk_per_mwh_h * self._waited_h[at]
        rates = np.empty_like(at)
        rates[:, first] = self._add_load(at[0, first], room_kwh[first])
        rates[:, ~first] = self._add_load(at[:, ~first], room_kwh[~first], hurry[:, ~first])
        due = self._add_due(np.tile(groups.due_kwh, (len(at), 1)))
        self.program.add(due[:, cohort], rates)
        return rates

    def add_options(self, listed: Shortlist) -> Indices:
        """Add vehicles with uncertain needs, and return the share of each of their options.

        A vehicle follows the same mix of options in every scenario.
        """
        program, count, load_kwh = self.program, len(self.stretch), listed.load_kwh
        firsts = listed.firsts
        shares = program.variables(count * listed.risk, 1.0)
        program.add(program.constraints(np.ones(len(firsts)), 1.0)[listed.vehicle], shares)

        most_kwh = np.maximum.reduceat(load_kwh, firsts).sum(axis=0)
        total = program.variables(count * self.delay_per_mwh[self.stretch[0]], np.inf)
        adds_up = program.constraints(np.zeros(len(total)), 0.0)
        option, step = np.nonzero(load_kwh > _PROBE_KWH)
        program.add(adds_up[step], shares[option], load_kwh[option, step])
        program.add(adds_up, total, -1.0)
        load = self._flat(total).astype(np.intp)
        program.add(self.balance, load)
        unserved = program.variables(self.shortfall_per_mwh * self.shared, self._flat(most_kwh))
        program.add(self.balance, unserved, -1.0)
        self._sink_kwh += self._flat(most_kwh)
        self.loads.append((np.arange(len(load)), load))
        return shares

    def add_arrivals(self, groups: Cohorts) -> None:
        cohort, step = np.nonzero(groups.room_kwh)
        at = self.stretch[groups.scenario[cohort], step]
        rates = self._add_load(at, groups.room_kwh[cohort, step])
        self.program.add(self._add_due(groups.due_kwh)[cohort], rates)

    def add_imports(self) -> Indices:
        """Add grid import: one tier within the expected grant, and more up to the connection."""
        scenarios, limit_kw = self._scenarios, self._snapshot.grid_limit_kw
        price = self._flat(scenarios.price_per_mwh + scenarios.multiplier)
        # Base load is served even past the grant.
        base_draw_kw = scenarios.base_load_kw - scenarios.generation_kw
        grant_kw = self._flat(np.maximum(scenarios.grant_kw, base_draw_kw))
        tiers, beyond_kw = [(price, grant_kw)], self._flat(scenarios.import_limit_kw) - grant_kw
        for premium, share in _OUTBIDDING if beyond_kw.max() > _PROBE_KWH else ():
            tier_kw = beyond_kw.clip(0, share * limit_kw)
            tiers.append((price + premium * scenarios.typical_per_mwh, tier_kw))
            beyond_kw = beyond_kw - tier_kw
        prices, most_kw = np.array(tiers).swapaxes(0, 1)
        imports = self.program.variables(prices * self.shared, most_kw * self._hours)
        self.program.add(self.balance, imports, -1.0)
        self.program.guess_marginal(self.balance, imports[0])
        return imports

    def add_exports(self) -> Indices:
        # One meter cannot run both ways, so export never pays enough to import for it.
        earned = np.minimum(
            self._scenarios.export_per_mwh, self._scenarios.price_per_mwh - _EXPORT_MARGIN_PER_MWH
        )
        most_kwh = self._flat(self._scenarios.export_limit_kw) * self._hours
        exports = self.program.variables(-self._flat(earned) * self.shared, most_kwh)
        self.program.add(self.balance, exports)
        self._sink_kwh += most_kwh
        return exports

    def add_battery(self, battery: Battery) -> BatteryVariables:
        program, most_kwh = self.program, battery.max_kw * self._hours
        source_kwh = np.inf if battery.charge_from_grid else self._own_kwh
        charge = program.variables(0.0, np.minimum(most_kwh, source_kwh))
        wear = battery.wear_per_mwh * self.shared
        discharge = program.variables(wear, np.minimum(most_kwh, self._sink_kwh))
        program.add(self.balance, charge)
        program.add(self.balance, discharge, -1.0)

        start_kwh = np.zeros_like(most_kwh)
        start_kwh[0] = np.clip(battery.stored_kwh, 0.0, battery.capacity_kwh)
        carried, layers = program.constraints(start_kwh, start_kwh), self._add_layers(battery)
        program.add(carried, layers)
        program.guess_marginal(carried, layers[-1])
        program.add(carried[self.stretch[:, 1:]], layers[:, self.stretch[:, :-1]], -1.0)
        program.add(carried, charge, -battery.charge_efficiency)
        program.add(carried, discharge, 1 / battery.discharge_efficiency)
        return BatteryVariables(charge, discharge, layers, carried)

    def _add_layers(self, battery: Battery) -> Indices:
        """Stored energy at each stretch's end: the reserve's layers, which earn, and the rest."""
        scenarios, reserve = self._scenarios, self._scenarios.reserve
        edges_kwh = np.concatenate([[0], reserve.layers_kwh.cumsum(), [np.inf]])
        layers_kwh = differences(np.minimum(edges_kwh, battery.capacity_kwh))
        worth = np.full(
            (len(layers_kwh), self.stretch.shape[1]), _HOLD_PER_H * scenarios.typical_per_mwh
        )
        worth[:-1] += reserve.worth_per_mwh_h
        worth *= differences(scenarios.edges_s) / HOUR_S
        worth[:, -1] += max(0.0, scenarios.left_over_per_mwh - battery.wear_per_mwh)
        cost = -np.array([self._flat(layer) for layer in worth]) * battery.discharge_efficiency
        return self.program.variables(cost * self.shared, layers_kwh[:, None])

    def _add_due(self, due_kwh: Floats) -> Indices:
        due = self.program.constraints(due_kwh, due_kwh)
        self.program.add(due, self.program.variables(self.shortfall_per_mwh, due_kwh))
        return due

    def _add_load(self, at: Indices, room_kwh: Floats, cost: Floats | float = 0.0) -> Indices:
        load = self.program.variables(self.delay_per_mwh[at] + cost, room_kwh)
        self.program.add(self.balance[at], load)
        np.add.at(self._sink_kwh, at, np.broadcast_to(room_kwh, at.shape))
        self.loads.append((at.ravel(), load.ravel()))
        return load

    def _flat(self, by_step: Floats | Indices) -> Floats:
        """From a value for each step, or for each scenario and step, to one for each stretch."""
        flat = np.empty(len(self.shared))
        flat[self.stretch] = by_step
        return flat


def _shortfall_per_mwh(snapshot: Snapshot, scenarios: Scenarios) -> float:
    """The price of energy not delivered: above any way to deliver it, a new peak included."""
    return (
        _SHORTFALL_FACTOR * scenarios.typical_per_mwh
        + 2 * max(0.0, float(scenarios.price_per_mwh.max()))
        + (2000 * snapshot.peak.price_per_kw if snapshot.peak else 0.0)
        + (snapshot.battery.wear_per_mwh if snapshot.battery else 0.0)
    )
