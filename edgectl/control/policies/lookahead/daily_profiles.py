"""Forecasts of the sun. It follows the clock, so past days stand for those to come."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory, bent_to, repeated
from edgectl.control.policies.lookahead.program import Indices

_MEMORY_H = 3.0
"""How long the present's difference from an example day lasts: about as long as a bank of cloud."""


def solar_paths_kw(past: HourlyHistory, count: int, hours: Indices) -> Floats:
    """Each of the latest days' sun, and never more than the best of them had at that hour.

    An hour of the day that the station has not yet seen counts as dark.
    """
    if not past.solar_kw.any():
        return np.zeros((count, len(hours)))
    latest = repeated(past.days[::-1].tolist() or [past.today - 1], count)
    example_hours = np.array(latest)[:, None] * 24 + hours % 24
    is_seen = example_hours >= past.first_hour
    examples_kw = np.where(is_seen, past.at(past.solar_kw, example_hours), 0.0)
    most_kw = np.where(is_seen.any(axis=0), examples_kw.max(axis=0), np.inf)
    return bent_to(past.solar_kw[-1], examples_kw, _MEMORY_H).clip(0, most_kw)
