"""Vehicles with uncertain needs in a plan: which of their options it weighs, and what they get."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.options import ChargingOptions
from edgectl.control.policies.lookahead.scenarios import Scenarios
from edgectl.control.records import PluggedVehicle

_MOST_OPTIONS = 12
_NOISE_KWH = 1e-3


class PlannedOffer(Struct, frozen=True):
    """What a plan offers a vehicle, as it was at `start_s`, until the end of the first step.

    `worth_per_mwh` is what energy now saves it later, in price and risk. `resume_s` is when it
    should charge next, if it is to wait.
    """

    vehicle: PluggedVehicle
    start_s: float
    kw: float
    worth_per_mwh: float
    resume_s: float | None


def shortlist(options: ChargingOptions, scenarios: Scenarios) -> ChargingOptions:
    """The options that are worth a place in the linear program.

    The program has to spread vehicles over the hours, so each step to resume in gets its best.
    """
    order = np.argsort(options.costs(_likely_per_mwh(scenarios)), kind="stable")
    _, best = np.unique(options.resume[order], return_index=True)
    chosen = order[np.sort(best)][:_MOST_OPTIONS]
    waiting = order[options.first_kwh[order] < options.first_kwh[0]][:1]
    return options.pick(np.unique(np.r_[0, chosen, waiting]))


def _likely_per_mwh(scenarios: Scenarios) -> Floats:
    """A first guess at what energy will cost. A surplus may or may not be enough for everyone."""
    prices = scenarios.price_per_mwh + scenarios.multiplier
    exported = scenarios.export_per_mwh * (scenarios.export_limit_kw > 0)
    has_surplus = scenarios.generation_kw > scenarios.base_load_kw
    likely: Floats = np.where(has_surplus, (prices + exported) / 2, prices).mean(axis=0)
    return likely


def worth_now_per_mwh(options: ChargingOptions, prices_per_mwh: Floats) -> float:
    """The price in the first step at which charging and waiting cost a vehicle the same."""
    now_kwh = options.load_kwh[:, 0]
    waits = now_kwh < now_kwh[0] - _NOISE_KWH
    if not waits.any():
        return np.inf
    later = options.costs(np.r_[0.0, prices_per_mwh[1:]])
    best = np.flatnonzero(waits)[later[waits].argmin()]
    return float((later[best] - later[~waits].min()) / (now_kwh[0] - now_kwh[best]))


def planned_offer(
    vehicle: PluggedVehicle, options: ChargingOptions, shares: Floats, worth: float, edges_s: Floats
) -> PlannedOffer:
    """The offer that results from the `shares` that a plan gave to a vehicle's options."""
    kw = shares @ options.first_kwh * HOUR_S / (edges_s[1] - edges_s[0])
    resume = options.resume[shares.argmax()]
    return PlannedOffer(
        vehicle, float(edges_s[0]), float(kw), worth, float(edges_s[resume]) if resume else None
    )
