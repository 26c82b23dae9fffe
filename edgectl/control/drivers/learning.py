"""Forms a belief about a vehicle from the past stays that resemble its own.

Each distribution is made in three layers: a prior, the site's stays, and those of the tag. Each
layer counts as a few stays in the next, so that a thin past is filled in by a wider one.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from edgectl.control.drivers.belief import STEP_S, Belief
from edgectl.control.drivers.past_stays import PastStays
from edgectl.control.drivers.records import Driver
from edgectl.control.floats import Floats

_STEPS_PER_H = 3600 / STEP_S
_STAY_STEPS = round(7 * 24 * _STEPS_PER_H)
_ENERGY_STEPS = 200
_LEAST_RANGE_KWH = 100.0

_PRIOR_STAYS = 2.0
"""How many stays the prior counts for among the site's."""
_SITE_STAYS, _SITE_ENERGIES = 3.0, 0.7
"""And the site's among the tag's. A vehicle's energy is more its own than its driver's hours."""

_PRIOR_STAY_H = 6.0
_PRIOR_KWH, _PRIOR_CHARGING_H = 15.0, 0.3
"""With nothing known, stays and energies are exponential. Fast chargers see larger energies."""
_PRIOR_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 1.0])
_PRIOR_CHANCES = np.array([0.01, 0.01, 0.02, 0.04, 0.09, 0.83])
"""With no past, the share of a stated stay that drivers keep to: about one in six leaves early."""

_SITE_CLOCK_H, _TAG_CLOCK_H, _ENERGY_CLOCK_H = 1.0, 2.0, 3.0
"""Stays resemble each other if they began within about so many hours of the clock."""
_STATED_WIDTH = 0.25
"""Or if their statements are within about this factor, as a logarithm."""
_OTHER_DAY = 0.3
"""The weight of a stay on the other side of the weekend."""
_NEXT_DAY_FROM_H = 14
"""A vehicle that comes after this hour leaves by the next day's habits."""
_OTHER_KIND = 0.02
"""The weight of a stay with a statement for a driver with none, who tends to stay less long."""
_UNLIKE = 1e-3
_BY_CLOCK_H = 8.0
"""A stay this long ends at a time of day. A short one ends after a length of time."""
_BLUR_H = 0.3
_ENERGY_BLUR = 0.15
_RATE_WIDTH, _OTHER_RATE = 0.15, 0.02
"""Vehicles that charge at about the same rate have batteries of about the same size."""
_OTHER_HOUR = 0.3
"""The weight of a tag's energy at another time of day."""
_CUT_SHORT, _SPARE_H = 0.3, 0.6
"""The weight of the energy of a stay with less time to spare than this: it may have wanted more."""


def energy_range_kwh(driver: Driver, max_kw: float) -> float:
    """The largest energy that a belief covers. It doubles as the vehicle comes near it."""
    if driver.stated_kwh:
        return driver.stated_kwh
    least_kwh = max(_LEAST_RANGE_KWH, max_kw, 1.5 * driver.taken_kwh)
    return float(_LEAST_RANGE_KWH * 2 ** math.ceil(math.log2(least_kwh / _LEAST_RANGE_KWH)))


def believe(driver: Driver, arrival_s: float, max_kw: float, past: PastStays) -> Belief:
    clock_h, own = past.clock_h_at(arrival_s), past.of_tag(driver.tag)
    later_h = (clock_h - past.clock_h + 12) % 24 - 12
    like_day = np.where(_is_weekend(past.clock_h) == _is_weekend(clock_h), 1.0, _OTHER_DAY)
    if driver.stated_departure_s is None:
        leaving = _leaving_by_habit(past, own, later_h, like_day)
    else:
        stated_h = max(STEP_S, driver.stated_departure_s - arrival_s) / 3600
        like = _near(later_h, _SITE_CLOCK_H) * like_day
        leaving = _leaving_as_stated(past, own, like, stated_h)
    step_kwh = energy_range_kwh(driver, max_kw) / _ENERGY_STEPS
    if driver.stated_kwh:
        energy = _energy_as_stated(past, own, driver.stated_kwh)
    else:
        energy = _energy_by_habit(past, own, later_h, step_kwh, max_kw)
    return Belief(arrival_s, _beyond(leaving), step_kwh, _beyond(energy))


def _leaving_by_habit(past: PastStays, own: Floats, later_h: Floats, like_day: Floats) -> Floats:
    stays_h = past.stay_h - np.minimum(1.0, past.stay_h / _BY_CLOCK_H) * later_h
    like = like_day * np.where(np.isnan(past.stated_h), 1.0, _OTHER_KIND)
    return _layered(
        _exponential(_PRIOR_STAY_H * _STEPS_PER_H, _STAY_STEPS),
        _blurred_stays(stays_h, like * _near(later_h, _SITE_CLOCK_H)),
        _blurred_stays(stays_h, like * _near(later_h, _TAG_CLOCK_H) * own),
    )


def _leaving_as_stated(past: PastStays, own: Floats, like: Floats, stated_h: float) -> Floats:
    """An early departure is early by the same share of the stay, a late one by the same time."""
    has_stated = past.stated_h > 0
    then_h, stays_h = past.stated_h[has_stated], past.stay_h[has_stated]
    moved_h = np.where(stays_h < then_h, stated_h * stays_h / then_h, stated_h + stays_h - then_h)
    like = like[has_stated] * _near(np.log(then_h / stated_h), _STATED_WIDTH) + _UNLIKE
    return _layered(
        _stays(stated_h * _PRIOR_SHARES, _PRIOR_CHANCES),
        _stays(moved_h, like),
        _stays(moved_h, own[has_stated]),
    )


def _energy_by_habit(
    past: PastStays, own: Floats, later_h: Floats, step_kwh: float, max_kw: float
) -> Floats:
    steps = past.energy_kwh / step_kwh
    like_hour = _near(later_h, _ENERGY_CLOCK_H)
    like_rate = _near(np.log((past.max_kw + 1e-3) / (max_kw + 1e-3)), _RATE_WIDTH) + _OTHER_RATE
    like = like_hour * like_rate * np.where(np.isnan(past.stated_kwh), 1.0, _OTHER_KIND)
    had_time = past.energy_kwh < past.max_kw * (past.stay_h - _SPARE_H)
    own = own * np.maximum(like_hour, _OTHER_HOUR) * np.where(had_time, 1.0, _CUT_SHORT)
    return _layered(
        _exponential(max(_PRIOR_KWH, _PRIOR_CHARGING_H * max_kw) / step_kwh, _ENERGY_STEPS),
        _histogram(steps, like, _ENERGY_STEPS),
        _histogram(steps, own, _ENERGY_STEPS) @ _energy_blur(),
        _SITE_ENERGIES,
    )


def _energy_as_stated(past: PastStays, own: Floats, stated_kwh: float) -> Floats:
    has_stated = past.stated_kwh > 0
    then_kwh = past.stated_kwh[has_stated]
    steps = _ENERGY_STEPS * past.energy_kwh[has_stated] / then_kwh
    like = _near(np.log(then_kwh / stated_kwh), _STATED_WIDTH) + _UNLIKE
    return _layered(
        _histogram([_ENERGY_STEPS], [1.0], _ENERGY_STEPS),
        _histogram(steps, like, _ENERGY_STEPS),
        _histogram(steps, own[has_stated], _ENERGY_STEPS),
    )


def _layered(prior: Floats, site: Floats, tag: Floats, site_counts: float = _SITE_STAYS) -> Floats:
    site = site + _PRIOR_STAYS * prior
    chances: Floats = tag + site_counts * site / site.sum()
    return chances


def _stays(hours: Floats, weights: Floats) -> Floats:
    """Each stay is taken to end within the step that begins at or before its end."""
    return _histogram(np.floor(hours * _STEPS_PER_H + 1e-6) + 1, weights, _STAY_STEPS)


def _blurred_stays(hours: Floats, weights: Floats) -> Floats:
    kernel = _near(np.arange(-4, 5) / _STEPS_PER_H, _BLUR_H)
    return np.convolve(_stays(hours, weights), kernel / kernel.sum(), "same")


def _histogram(steps: ArrayLike, weights: ArrayLike, count: int) -> Floats:
    """The weight of each whole number of steps from 0 to `count`. None is at 0."""
    bins = np.ceil(np.asarray(steps) - 1e-6).clip(1, count).astype(np.intp)
    return np.bincount(bins, np.asarray(weights), count + 1).astype(float)


def _exponential(mean_steps: float, count: int) -> Floats:
    beyond = np.r_[1.0, np.exp(-np.arange(count) / mean_steps), 0.0]
    chances: Floats = -np.diff(beyond)
    return chances


@cache
def _energy_blur() -> Floats:
    """Spreads each energy over those within about `_ENERGY_BLUR` of it, as a logarithm."""
    sizes = np.arange(_ENERGY_STEPS + 1) + 2.0
    spread = _near(np.log(sizes / sizes[:, None]), _ENERGY_BLUR) / sizes
    spread[:, 0] = 0.0
    blur: Floats = spread / spread.sum(axis=1, keepdims=True)
    return blur


def _beyond(chances: Floats) -> Floats:
    """For each bin, the share of the weight that lies beyond it."""
    from_here = chances[::-1].cumsum()[::-1]
    beyond: Floats = np.r_[from_here[1:], 0.0] / from_here[1]
    return beyond


def _near(distances: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (distances / width) ** 2)


def _is_weekend(clock_h: ArrayLike) -> Floats:
    days = (np.asarray(clock_h) + 24 - _NEXT_DAY_FROM_H) // 24
    return np.asarray((days + 3) % 7 // 5)
