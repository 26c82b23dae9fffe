"""The cheapest way through all futures together, given that they share their first step.

A *stretch* is one step of one future. Variables are kWh in a stretch, and costs are money per MWh
times the number of futures that share the stretch.
"""

from datetime import UTC, datetime, timedelta

import numpy as np
from msgspec import Struct

from edgectl.control.outlook import Floats
from edgectl.control.policies.lookahead.demand import Cohorts, Stays, cohorts
from edgectl.control.policies.lookahead.futures import Futures
from edgectl.control.policies.lookahead.program import Indices, Program
from edgectl.control.policies.lookahead.timeline import HOUR_S
from edgectl.control.records import Battery, Peak, Snapshot

# These four are multiples of the typical price.
_SHORTFALL = 10.0
_BURST_SHORTFALL = 3.0
_DELAY_PER_H = 0.0003
_HOLD_PER_H = 0.0002
_OUTBIDDING = ((0.05, 0.15), (0.3, 0.15))
_BLUR = 2

_NO_BATTERY = Battery(capacity_kwh=0.0, stored_kwh=0.0, max_kw=0.0)


class Plan(Struct, frozen=True, kw_only=True):
    """Arrays have a row for each future and a column for each step, but for `cohort_kwh`.

    That is the mean energy for each cohort of the plugged-in vehicles. `worth_per_mwh` is the cost
    of one more MWh for a vehicle, and `stored_per_mwh` the worth of one more in the battery after
    the first step.
    """

    futures: Futures
    grid_kwh: Floats
    battery_kwh: Floats
    charging_kwh: Floats
    stored_kwh: Floats
    cohorts: Cohorts
    cohort_kwh: Floats
    worth_per_mwh: Floats
    stored_per_mwh: float
    shortfall_per_mwh: float
    peak_kw: float


def make_plan(snapshot: Snapshot, futures: Futures, present: Stays) -> Plan:
    model = _Model(snapshot, futures)
    fleet = cohorts(present, futures.edges_s, blur=1)
    rates = model.add_plugged_in(fleet)
    model.add_arrivals(futures.arrivals)
    imports, exports = model.add_grid()
    raised = model.add_peak(snapshot.peak, imports) if snapshot.peak else None
    charge, discharge, layers, levels = model.add_battery(snapshot.battery or _NO_BATTERY)

    kwh, duals = model.program.solve()
    kwh = np.r_[kwh, 0.0]
    stretch, shared = model.stretch, model.shared
    charging_kwh = sum(np.bincount(at, kwh[load], len(shared)) for at, load in model.loads)
    return Plan(
        futures=futures,
        grid_kwh=(kwh[imports].sum(axis=0) - kwh[exports])[stretch],
        battery_kwh=(kwh[discharge] - kwh[charge])[stretch],
        charging_kwh=np.asarray(charging_kwh)[stretch],
        stored_kwh=kwh[layers].sum(axis=0)[stretch],
        cohorts=fleet,
        cohort_kwh=kwh[rates].mean(axis=0),
        worth_per_mwh=(model.delay_per_mwh - duals[model.balance] / shared)[stretch],
        stored_per_mwh=float(-duals[levels[stretch[:, 1]]].mean()),
        shortfall_per_mwh=model.shortfall_per_mwh,
        peak_kw=0.0 if snapshot.peak is None else snapshot.peak.paid_kw + float(kwh[raised]),
    )


class _Model:
    def __init__(self, snapshot: Snapshot, futures: Futures) -> None:
        self._snapshot, self._futures = snapshot, futures
        count, steps = futures.wind_kw.shape
        later = 1 + np.arange(count * (steps - 1)).reshape(count, -1)
        self.stretch = np.column_stack([np.zeros(count, np.intp), later])
        self.shared = np.bincount(self.stretch.ravel())
        self._hours = self._flat(np.diff(futures.edges_s) / HOUR_S)
        self._wind_kwh = self._flat(futures.wind_kw) * self._hours
        self._load_room_kwh = np.full_like(self._hours, 1e-3)

        # Waiting costs a little: drivers leave early, and no future holds every surprise.
        waited_h = self._flat(futures.edges_s[:-1] - snapshot.time_s) / HOUR_S
        self.delay_per_mwh = _DELAY_PER_H * futures.typical_per_mwh * waited_h
        self.shortfall_per_mwh = (
            _SHORTFALL * futures.typical_per_mwh
            + 2 * max(0.0, float(futures.price_per_mwh.max()))
            + (2000 * snapshot.peak.price_per_kw if snapshot.peak else 0.0)
            + (snapshot.battery.wear_per_mwh if snapshot.battery else 0.0)
        )
        self.program = Program()
        # What a stretch uses beyond grid and battery is wind, of which the rest is curtailed.
        self.balance = self.program.constraints(0.0, self._wind_kwh)
        self.loads: list[tuple[Indices, Indices]] = []

    def add_plugged_in(self, fleet: Cohorts) -> Indices:
        """The variable of each future, cohort and step; -1 where the cohort has left."""
        count = len(self.stretch)
        due = self._add_due(np.tile(fleet.due_kwh, (count, 1)))
        rates = np.full((count, *fleet.room_kwh.shape), -1)
        first = self._add_load(np.zeros(len(fleet.due_kwh), np.intp), fleet.room_kwh[:, 0])
        self.program.add(due, first)
        rates[:, :, 0] = first
        cohort, step = np.nonzero(fleet.room_kwh[:, 1:])
        later = self._add_load(self.stretch[:, step + 1], fleet.room_kwh[cohort, step + 1])
        self.program.add(due[:, cohort], later)
        rates[:, cohort, step + 1] = later
        return rates

    def add_arrivals(self, stays: Stays) -> None:
        """Those who come within the shared step are put off until its end."""
        edges_s = self._futures.edges_s
        fleet = cohorts(
            stays.moved(np.maximum(0.0, edges_s[1] - stays.arrival_s)), edges_s, blur=_BLUR
        )
        cohort, step = np.nonzero(fleet.room_kwh)
        rates = self._add_load(
            self.stretch[fleet.future[cohort], step], fleet.room_kwh[cohort, step]
        )
        self.program.add(self._add_due(fleet.due_kwh)[cohort], rates)

    def add_grid(self) -> tuple[Indices, Indices]:
        """Imports, within the expected grant and beyond it, and exports."""
        futures, snapshot = self._futures, self._snapshot
        price = self._flat(futures.price_per_mwh + futures.multiplier)
        grant_kw = self._flat(futures.grant_kw)
        tiers = [(price, grant_kw)]
        if (beyond_kw := snapshot.grid_limit_kw - grant_kw).max() > 1e-6:
            for premium, share in _OUTBIDDING:
                tier_kw = beyond_kw.clip(0, share * snapshot.grid_limit_kw)
                tiers.append((price + premium * futures.typical_per_mwh, tier_kw))
                beyond_kw = beyond_kw - tier_kw
        prices, most_kw = np.array(tiers).swapaxes(0, 1)
        imports = self.program.variables(prices * self.shared, most_kw * self._hours)
        self.program.add(self.balance, imports, -1.0)
        if snapshot.export_limit_kw <= 0:
            return imports, np.full(len(price), -1)
        # One meter cannot run both ways, so export never pays enough to import for it.
        earned = self._flat(np.minimum(futures.export_per_mwh, futures.price_per_mwh - 1e-3))
        most_kwh = snapshot.export_limit_kw * self._hours
        exports = self.program.variables(-earned * self.shared, most_kwh)
        self.program.add(self.balance, exports)
        self._load_room_kwh += most_kwh
        return imports, exports

    def add_peak(self, peak: Peak, imports: Indices) -> Indices:
        """One rise of the month's peak for all futures, as the month will see days like each.

        A higher peak serves the rest of the month, so the plan bears only its own days' share.
        """
        edges_s = self._futures.edges_s
        share = min(1.0, (edges_s[-1] - edges_s[0]) / _month_left_s(edges_s[0]))
        raised = self.program.variables(1000 * peak.price_per_kw * share * len(self.stretch))
        below = self.program.constraints(-np.inf, peak.paid_kw * self._hours)
        self.program.add(below, imports)
        self.program.add(below, raised, -self._hours)
        return raised

    def add_battery(self, battery: Battery) -> tuple[Indices, Indices, Indices, Indices]:
        """Charge, discharge, the layers of stored energy, and the constraints that link them."""
        program, most_kwh = self.program, battery.max_kw * self._hours
        source_kwh = np.inf if battery.charge_from_grid else self._wind_kwh
        charge = program.variables(0.0, np.minimum(most_kwh, source_kwh))
        discharge = program.variables(
            battery.wear_per_mwh * self.shared, np.minimum(most_kwh, self._load_room_kwh)
        )
        program.add(self.balance, charge)
        program.add(self.balance, discharge, -1.0)

        start_kwh = np.zeros_like(most_kwh)
        start_kwh[0] = np.clip(battery.stored_kwh, 0.0, battery.capacity_kwh)
        levels, layers = program.constraints(start_kwh, start_kwh), self._add_layers(battery)
        program.add(levels, layers)
        program.add(levels[self.stretch[:, 1:]], layers[:, self.stretch[:, :-1]], -1.0)
        program.add(levels, charge, -battery.charge_efficiency)
        program.add(levels, discharge, 1 / battery.discharge_efficiency)
        return charge, discharge, layers, levels

    def _add_layers(self, battery: Battery) -> Indices:
        """Stored energy at each stretch's end: the reserve's layers, which earn, and the rest."""
        futures, reserve = self._futures, self._futures.reserve
        tops_kwh = np.minimum(np.r_[reserve.layers_kwh.cumsum(), np.inf], battery.capacity_kwh)
        needs_per_h = np.vstack([reserve.needs_per_h, np.zeros(self.stretch.shape[1])])
        worth_per_h = (_BURST_SHORTFALL * needs_per_h + _HOLD_PER_H) * futures.typical_per_mwh
        worth = worth_per_h * np.diff(futures.edges_s) / HOUR_S
        worth[:, -1] += max(0.0, futures.left_over_per_mwh - battery.wear_per_mwh)
        cost = -np.array([self._flat(layer) for layer in worth]) * battery.discharge_efficiency
        return self.program.variables(cost * self.shared, np.diff(tops_kwh, prepend=0)[:, None])

    def _add_due(self, due_kwh: Floats) -> Indices:
        due = self.program.constraints(due_kwh, due_kwh)
        self.program.add(due, self.program.variables(self.shortfall_per_mwh, due_kwh))
        return due

    def _add_load(self, at: Indices, room_kwh: Floats) -> Indices:
        load = self.program.variables((self.delay_per_mwh * self.shared)[at], room_kwh)
        self.program.add(self.balance[at], load)
        np.add.at(self._load_room_kwh, at, np.broadcast_to(room_kwh, at.shape))
        self.loads.append((at.ravel(), load.ravel()))
        return load

    def _flat(self, by_step: Floats) -> Floats:
        flat = np.empty(len(self.shared))
        flat[self.stretch] = by_step
        return flat


def _month_left_s(now_s: float) -> float:
    first = datetime.fromtimestamp(now_s, UTC).replace(day=1, hour=0, minute=0, second=0)
    return (first + timedelta(days=32)).replace(day=1).timestamp() - now_s
