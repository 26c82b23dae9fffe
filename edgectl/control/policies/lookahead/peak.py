"""The charge on the month's peak, as part of a plan's linear program.

Each scenario knows its own day, and would spend all room below the peak on cheap energy. So each is
charged for several *outcomes*, in which its later steps draw more than it planned. That gives a
worth to a full battery, and to vehicles that are charged early.
"""

import numpy as np

from edgectl.control.policies.lookahead.horizon import HOUR_S
from edgectl.control.policies.lookahead.model import StationProgram
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.policies.lookahead.scenarios import Scenarios

_SURPRISES = np.array([0.0, 1.25, 3.0])
_CHANCES = np.array([0.6, 0.28, 0.12])
"""By how many spreads each outcome draws more than planned, and how likely it is."""

_SOON_S = 10 * HOUR_S
_LATE_FACTOR = 2.0
"""A rise that is needed soon but put off has fewer hours to work in, and is so much larger."""


def add_peak(model: StationProgram, scenarios: Scenarios, imports: Indices) -> Indices:
    """Add each month's peak charge, and return the rise in kW that is allowed from now on."""
    program, count = model.program, len(model.stretch)
    starts_s, hours = scenarios.edges_s[:-1], np.diff(scenarios.edges_s) / HOUR_S
    now_s, chances = starts_s[0], np.tile(_CHANCES, (count, 1))

    rise = program.variables(0.0)
    first = program.constraints(-np.inf, scenarios.months[0].paid_kw * hours[0])
    program.add(first, imports[..., 0])
    program.add(first, rise, -hours[0])

    for month in scenarios.months:
        cost = 1000 * np.multiply.outer(month.prices_per_kw, chances)
        tiers = program.variables(cost, month.tiers_kw[:, None, None])
        later = (now_s < starts_s) & (month.start_s <= starts_s) & (starts_s < month.end_s)
        soon = later & (starts_s < now_s + _SOON_S) & (month.start_s <= now_s)
        if month.start_s <= now_s:
            paid = program.constraints(-np.inf, np.zeros_like(chances))
            program.add(paid, rise)
            program.add(paid, tiers, -1.0)
        room_kw = np.tile(month.paid_kw - month.spread_kw * _SURPRISES, (count, 1))
        for steps, factor in ((soon, _LATE_FACTOR), (later & ~soon, 1.0)):
            if not steps.any():
                continue
            highest = program.variables(np.zeros((count, 1)))
            below = program.constraints(-np.inf, np.zeros((count, steps.sum())))
            program.add(below, imports[..., model.stretch[:, steps]])
            program.add(below, highest, -hours[steps])
            # The tiers cover the rise, and `factor` times what an outcome draws beyond it.
            paid = program.constraints(-np.inf, factor * room_kw)
            program.add(paid, highest, factor)
            program.add(paid, rise, 1 - factor)
            program.add(paid, tiers, -1.0)
    return rise
