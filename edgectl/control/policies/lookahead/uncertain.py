"""Vehicles with uncertain needs in a plan: which of their options it weighs, and what they get."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.options import PAUSES, ChargingOptions
from edgectl.control.policies.lookahead.peak_options import peak_shaving_options
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.records import PluggedVehicle

_MOST_OPTIONS = 10
_NOISE_KWH = 1e-3


class Shortlist(Struct, frozen=True):
    """The options that a linear program chooses from, with a row for each."""

    vehicle: Indices
    pause: Indices
    resume: Indices
    load_kwh: Floats
    risk: Floats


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


def shortlist(options: ChargingOptions, scenarios: Scenarios) -> Shortlist:
    """Each vehicle's most promising options, and that of not waiting.

    The program has to spread vehicles over the hours, so it gets a choice of steps to resume in:
    for each, the best option that waits now and the best that charges now.
    """
    likely_per_mwh = _likely_per_mwh(scenarios)
    costs = options.costs(likely_per_mwh)
    later = 1 + costs[:, 1:].argmin(axis=1)
    is_best = (np.arange(len(PAUSES))[:, None] == later[:, None]) | (PAUSES[:, None] == 0)
    ranked = np.where(is_best, costs, np.inf)
    ranked[:, 0, 0] = -np.inf
    flat = ranked.reshape(len(ranked), -1)
    worst = np.sort(flat)[:, :_MOST_OPTIONS][:, -1]
    is_listed = (ranked <= worst[:, None, None]) & (ranked < np.inf)
    if scenarios.months:
        is_listed |= peak_shaving_options(options, scenarios, likely_per_mwh)
    which = vehicle, pause, resume = np.nonzero(is_listed)
    load_kwh = np.zeros((len(vehicle), len(scenarios.edges_s) - 1))
    load_kwh[:, : options.load_kwh.shape[-1]] = options.load_kwh[which]
    return Shortlist(vehicle, PAUSES[pause], resume, load_kwh, options.risk[which])


def _likely_per_mwh(scenarios: Scenarios) -> Floats:
    """A first guess at what energy will cost. A surplus may or may not be enough for everyone."""
    prices = scenarios.price_per_mwh + scenarios.multiplier
    exported = scenarios.export_per_mwh * (scenarios.export_limit_kw > 0)
    has_surplus = scenarios.generation_kw > scenarios.base_load_kw
    likely: Floats = np.where(has_surplus, (prices + exported) / 2, prices).mean(axis=0)
    return likely


def worths_now_per_mwh(options: ChargingOptions, prices_per_mwh: Floats) -> list[float]:
    """For each vehicle, the first step's price at which charging and waiting cost it the same."""
    later = options.costs(np.r_[0.0, prices_per_mwh[1:]])
    waiting = later[:, 0, 1:].min(axis=1)
    charging = np.minimum(later[:, 0, 0], later[:, 1:].min(axis=(1, 2)))
    worths: list[float] = (
        (waiting - charging) / options.load_kwh[:, 0, 0, 0].clip(_NOISE_KWH)
    ).tolist()
    return worths


def planned_offers(
    vehicles: Sequence[PluggedVehicle],
    listed: Shortlist,
    shares: Floats,
    worths_per_mwh: Sequence[float],
    edges_s: Floats,
) -> dict[str, PlannedOffer]:
    """The offers that result from the `shares` that a plan gave to the listed options."""
    charges_now = np.bincount(listed.vehicle, shares * ((listed.pause > 0) | (listed.resume == 0)))
    resumes = np.zeros(len(vehicles), np.intp)
    by_share = np.argsort(shares)
    resumes[listed.vehicle[by_share]] = listed.resume[by_share]
    start_s, *later_s = edges_s.tolist()
    rows = zip(vehicles, charges_now.tolist(), worths_per_mwh, resumes.tolist(), strict=True)
    return {
        v.id: PlannedOffer(v, start_s, share * v.max_kw, worth, later_s[step - 1] if step else None)
        for v, share, worth, step in rows
    }
