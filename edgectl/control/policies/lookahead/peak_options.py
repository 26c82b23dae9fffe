"""The options of uncertain vehicles that a plan needs in order to keep the month's peak down."""

import numpy as np
from numpy.typing import NDArray

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.options import FIRST_RUNS, ChargingOptions
from edgectl.control.policies.lookahead.scenarios import Scenarios

_SURCHARGES = (0.01, 0.03, 0.1, 0.3, 1.0)
"""The share of the peak's price that each round spreads over the busiest steps."""

_BUSY_SPREADS = 2.0
"""A step's part of a surcharge fades with its distance from the highest draw, over so much."""

_NO_RUN, _FIRST_STEP_ONLY = (FIRST_RUNS.tolist().index(run) for run in ([0, 0], [0, 1]))


def peak_shaving_options(
    options: ChargingOptions, present: int, scenarios: Scenarios, prices_per_mwh: Floats
) -> NDArray[np.bool_]:
    """Mark each vehicle's best option, as the busiest steps get dearer round by round.

    Energy prices alone would list no option that waits through a cheap but busy hour. `options`
    may be those of only some of the `present` vehicles, and then stand for the rest too.
    """
    month, steps = scenarios.months[0], options.load_kwh.shape[-1]
    hours = np.diff(scenarios.edges_s)[:steps] / HOUR_S
    others_kw = _others_kw(scenarios)[:steps]

    count = len(options.risk)
    vehicles, loads_kwh = np.arange(count), options.load_kwh.reshape(count, -1, steps)
    is_marked, prices = np.zeros(loads_kwh.shape[:2], bool), prices_per_mwh[:steps]
    best = options.costs(prices).reshape(count, -1).argmin(axis=1)
    charging_kw = loads_kwh[vehicles, best].sum(axis=0) / hours
    for share in _SURCHARGES:
        drawn_kw = others_kw + charging_kw * present / count
        busy = np.exp((drawn_kw - drawn_kw.max()) / (_BUSY_SPREADS * month.spread_kw))
        prices = prices + 1000 * share * month.prices_per_kw[-1] * busy / (busy @ hours)
        best = options.costs(prices).reshape(count, -1).argmin(axis=1)
        is_marked[vehicles, best] = True
        charging_kw = (charging_kw + loads_kwh[vehicles, best].sum(axis=0) / hours) / 2
    marks = is_marked.reshape(options.risk.shape)
    # There may be room below the peak now, so each wait may also begin after the first step.
    marks[:, _FIRST_STEP_ONLY] |= marks[:, _NO_RUN] & (options.risk[:, _FIRST_STEP_ONLY] < np.inf)
    return marks


def _others_kw(scenarios: Scenarios) -> Floats:
    """The mean draw of each step without the vehicles present. Those to come charge evenly."""
    edges_s, coming = scenarios.edges_s, scenarios.arrivals
    within_s = np.clip(edges_s, coming.arrival_s[:, None], coming.departure_s[:, None])
    even_kw = coming.energy_kwh * HOUR_S / (coming.departure_s - coming.arrival_s)
    sum_kw = (scenarios.base_load_kw - scenarios.generation_kw).sum(axis=0)
    sum_kw += even_kw @ np.diff(within_s) / np.diff(edges_s)
    mean_kw: Floats = sum_kw / len(scenarios.base_load_kw)
    return mean_kw
