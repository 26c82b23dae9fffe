"""Forecasts of the base load, from the station's own past."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory
from edgectl.control.policies.lookahead.program import Indices

_MEMORY_H = 3.0
"""How long the present's difference from an example day lasts."""


def base_load_paths_kw(past: HourlyHistory, example_hours: Indices) -> Floats:
    """The example days' base load. An hour not yet seen draws the mean, and feeds nothing in."""
    usual_kw = max(0.0, float(past.base_load_kw.mean()))
    seen_kw = past.at(past.base_load_kw, example_hours)
    examples_kw = np.where(example_hours >= past.first_hour, seen_kw, usual_kw)
    least_kw = min(0.0, float(past.base_load_kw.min()))
    fading = np.exp(-np.arange(examples_kw.shape[1]) / _MEMORY_H)
    paths_kw: Floats = examples_kw + (past.base_load_kw[-1] - examples_kw[:, :1]) * fading
    return paths_kw.clip(least_kw)
