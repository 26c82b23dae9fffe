"""Vehicles with uncertain needs in a plan: which of their options it weighs, and what they get."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import NDArray

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.options import (
    FIRST_RUNS,
    ChargingOptions,
    LackPrices,
    charging_options,
    may_wait,
)
from edgectl.control.policies.lookahead.peak_options import peak_shaving_options
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.records import PluggedVehicle

_FEWEST_OPTIONS, _MOST_OPTIONS, _OPTIONS_IN_ALL = 4, 16, 2000
"""Where many vehicles wait, each needs fewer options for the plan to spread them out."""
_VEHICLES_AT_ONCE_PER_OPTION = 2
"""A vehicle takes about 500 kB while its options are worked out. A large site has less to spare."""
_NOISE_KWH = 1e-3
_RUNS_SOON = FIRST_RUNS[:, 0] > 0
_RUNS_NOW = (FIRST_RUNS[:, 1] > 0) & ~_RUNS_SOON
_KINDS_OF_RUN = _RUNS_NOW, _RUNS_SOON, ~(_RUNS_NOW | _RUNS_SOON)


class Shortlist(Struct, frozen=True):
    """The options that are worth weighing, with a row for each, in the order of the vehicles.

    An option has its entry `run` of `FIRST_RUNS`, and then waits until step `resume`.
    """

    vehicle: Indices
    run: Indices
    resume: Indices
    load_kwh: Floats
    risk: Floats

    @property
    def firsts(self) -> Indices:
        """Each vehicle's first row, which is the option of not waiting."""
        return np.flatnonzero(self.resume == 0)

    @property
    def charges_now(self) -> Floats:
        return np.asarray(_RUNS_NOW[self.run] | (self.resume == 0), float)

    def least_cost(self, prices_per_mwh: Floats) -> float:
        """What the vehicles pay together, risk included, if each takes its best option."""
        costs = self.load_kwh @ prices_per_mwh + self.risk
        return float(np.minimum.reduceat(costs, self.firsts).sum())

    def joined(self, other: "Shortlist") -> "Shortlist":
        both = _chained([self, other])
        names = np.column_stack([both.vehicle, both.run, both.resume])
        _, rows = np.unique(np.ravel_multi_index(names.T, names.max(axis=0) + 1), return_index=True)
        return Shortlist(*(column[rows] for column in astuple(both)))

    def worths_now_per_mwh(self, prices_per_mwh: Floats) -> list[float]:
        """For each vehicle, the first step's price at which charging and waiting cost the same."""
        later = self.load_kwh[:, 1:] @ prices_per_mwh[1:] + self.risk
        waiting, charging = (
            np.minimum.reduceat(np.where(self.charges_now == kind, later, np.inf), self.firsts)
            for kind in (0, 1)
        )
        now_kwh = self.load_kwh[self.firsts, 0].clip(_NOISE_KWH)
        return [float(each) for each in (waiting - charging) / now_kwh]


class PlannedOffer(Struct, frozen=True):
    """What a plan offers a vehicle, as it was at `start_s`, until the end of the first step.

    `worth_per_mwh` is what energy now saves it later, in price and risk. `resume_s` is when it
    should charge next, if it is to wait.
    """

    vehicle: PluggedVehicle
    start_s: float
    kw: float
    worth_per_mwh: float
    resume_s: float | None = None


def likely_per_mwh(scenarios: Scenarios) -> Floats:
    """A first guess at what energy will cost. A surplus may or may not be enough for everyone."""
    prices = scenarios.price_per_mwh + scenarios.multiplier
    exported = scenarios.export_per_mwh * (scenarios.export_limit_kw > 0)
    has_surplus = scenarios.generation_kw > scenarios.base_load_kw
    likely: Floats = np.where(has_surplus, (prices + exported) / 2, prices).mean(axis=0)
    return likely


def uncertain_of(vehicles: Sequence[PluggedVehicle], now_s: float) -> list[PluggedVehicle]:
    """The vehicles with uncertain needs. Those that cannot wait, and are quick, come first."""
    uncertain = (each for each in vehicles if each.expectation)
    return sorted(uncertain, key=lambda each: may_wait(each, now_s))


def shortlist(
    vehicles: Sequence[PluggedVehicle],
    scenarios: Scenarios,
    prices_per_mwh: Floats,
    lack: LackPrices,
) -> Shortlist:
    """Each vehicle's most promising options, if energy will cost about `prices_per_mwh`."""
    parts, edges_s = [], scenarios.edges_s
    count = max(_FEWEST_OPTIONS, min(_OPTIONS_IN_ALL // len(vehicles), _MOST_OPTIONS))
    at_once = _VEHICLES_AT_ONCE_PER_OPTION * count
    for first in range(0, len(vehicles), at_once):
        options = charging_options(vehicles[first : first + at_once], edges_s, lack)
        is_listed = _most_promising(options, prices_per_mwh, count)
        if scenarios.months:
            is_listed |= peak_shaving_options(options, len(vehicles), scenarios, prices_per_mwh)
        vehicle, run, resume = chosen = np.nonzero(is_listed)
        load_kwh = np.zeros((len(vehicle), len(edges_s) - 1))
        load_kwh[:, : options.load_kwh.shape[-1]] = options.load_kwh[chosen]
        parts.append(Shortlist(first + vehicle, run, resume, load_kwh, options.risk[chosen]))
    return _chained(parts)


def _chained(parts: Sequence[Shortlist]) -> Shortlist:
    return Shortlist(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))


def _most_promising(
    options: ChargingOptions, prices_per_mwh: Floats, count: int
) -> NDArray[np.bool_]:
    """A plan has to spread vehicles over the hours, so it gets a choice of steps to resume in.

    For each, the best option of each kind of first run competes for a place.
    """
    costs = options.costs(prices_per_mwh)
    is_best = np.zeros(costs.shape, bool)
    for kind in _KINDS_OF_RUN:
        is_best[:, kind] = costs[:, kind] == costs[:, kind].min(axis=1, keepdims=True)
    is_best &= costs < np.inf
    ranked = np.where(is_best, costs, np.inf)
    # Not waiting at all, and the best way to wait now, always get a place.
    ranked[:, 0, 0] = np.inf
    ranked[np.arange(len(ranked)), 0, ranked[:, 0].argmin(axis=1)] = ranked[:, 0, 0] = -np.inf
    worst = np.sort(ranked.reshape(len(ranked), -1))[:, :count][:, -1]
    return np.asarray(is_best & (ranked <= worst[:, None, None]))


def planned_offers(
    vehicles: Sequence[PluggedVehicle],
    listed: Shortlist,
    shares: Floats,
    prices_per_mwh: Floats,
    edges_s: Floats,
) -> dict[str, PlannedOffer]:
    """The offers that result from the `shares` that a plan gave to the listed options."""
    charging = np.bincount(listed.vehicle, shares * listed.charges_now).tolist()
    largest_first = np.lexsort((-shares, listed.vehicle))
    next_steps = np.where(_RUNS_SOON[listed.run], 1, listed.resume)
    resumes = next_steps[largest_first[listed.firsts]].tolist()
    start_s, *later_s = edges_s.tolist()
    rows = zip(vehicles, charging, listed.worths_now_per_mwh(prices_per_mwh), resumes, strict=True)
    return {
        v.id: PlannedOffer(v, start_s, share * v.max_kw, worth, later_s[step - 1] if step else None)
        for v, share, worth, step in rows
    }
