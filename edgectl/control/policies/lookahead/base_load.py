"""Forecasts of the base load, from the station's own past."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory, bent_to
from edgectl.control.policies.lookahead.program import Indices

_MEMORY_H = 5.0
"""How long the present's difference from an example day lasts."""

_LEVEL_H = 72
_LASTING_SHARE = 0.6
"""The level is the mean of so many hours, and this share of a change in it lasts, as seasons do."""


def base_load_paths_kw(past: HourlyHistory, example_hours: Indices) -> Floats:
    """The example days' base load, moved towards today's level and bent to meet the present.

    An hour not yet seen draws the mean, and feeds nothing in.
    """
    if not past.base_load_kw.any():
        return np.zeros(example_hours.shape)
    ahead_h, levels_kw = np.arange(example_hours.shape[1]), _levels_kw(past)
    change_kw = levels_kw[-1] - past.at(levels_kw, example_hours - ahead_h)
    seen_kw = past.at(past.base_load_kw, example_hours) + _LASTING_SHARE * change_kw
    usual_kw = max(0.0, float(past.base_load_kw.mean()))
    examples_kw = np.where(example_hours >= past.first_hour, seen_kw, usual_kw)
    paths_kw = bent_to(past.base_load_kw[-1], examples_kw, _MEMORY_H)
    return paths_kw.clip(min(0.0, float(past.base_load_kw.min())))


def _levels_kw(past: HourlyHistory) -> Floats:
    """At each hour, how far the latest hours lay above what is usual for their hour and day."""
    levels_kw: Floats = np.convolve(past.unusual(past.base_load_kw), np.ones(_LEVEL_H) / _LEVEL_H)
    return levels_kw[: len(past.base_load_kw)]
