"""Tests a guess at each past origin and lead: how long its error lasts, and what it is worth."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.weather.metered import (
    LEADS_H,
    Hours,
    Metered,
    daily_means,
    ratio,
    recency,
)

_USUALLY_KEPT = np.exp(-LEADS_H / 4.0)
_MEMORY_PRIOR = 30.0
"""The usual fading of an error counts as much as this many origins."""

_LOW_SUN_SHARE = 0.25
"""Of the brightest hour's mean: an error under a lower sun says less of the hours to come."""

_SKILL_MEMORY_H = 7 * 24.0
_LATEST_MEMORY_H = 12.0
_LATEST_SLACK = 1.3
"""The last hours can only lower a weight, and only once it is this many times too high for them."""

_LEAST_WEIGHT = 0.2
_FULL_WEIGHT = 0.8
"""A weight that a fit finds below the first may be chance, and above the second is as good as 1."""

_LIKE_LEADS = np.exp(-0.5 * (np.subtract.outer(*2 * [np.log1p(LEADS_H)]) / 0.35) ** 2)
_LIKE_LEADS[0] = 0.0
_LIKE_LEADS /= _LIKE_LEADS.sum(axis=0)


class Hindcast(Struct, frozen=True, eq=False):
    """A guess at every origin and lead, bent towards what the meter showed at that origin.

    By lead, `kept` is the share of an origin's error that remained, and `weights` says how far it
    paid to go from the station's own guess to this one. `skill` is the share of the own guess's
    squared error that this one removed.
    """

    power_kw: Floats
    kept: Floats
    weights: Floats
    skill: float


class Trial:
    """One kind's meter at every origin and lead, and the station's own guess at it.

    That guess is what is usual for the hour, bent towards what the meter showed at the origin.
    """

    def __init__(self, metered: Metered) -> None:
        self.metered, targets = metered, metered.targets
        self.actual_kw = metered.at(targets)
        usual_kw = daily_means(metered.hours, metered.past_kw)
        if metered.kind == "solar":
            self._sizes = ratio(usual_kw, usual_kw.max(), 1.0)
        else:
            self._sizes, usual_kw = np.ones(24), (usual_kw + usual_kw.mean()) / 2
        self._carried = self.carried(targets)
        self._own_kw, _ = self._bent_kw(usual_kw[targets % 24])

    def sizes(self, hours: Hours) -> Floats:
        """Each hour's size: 1 for wind, and for the sun its usual share of the brightest."""
        return self._sizes[hours % 24]

    def carried(self, hours: Hours) -> Floats:
        """What an error of 1 kW in each row's first hour would grow to, if the weather held."""
        sizes = self.sizes(hours)
        first, low = sizes[..., :1], _LOW_SUN_SHARE**2
        return sizes * (first * (1 + low) / (first**2 + low))

    def hindcast(self, guess_kw: Floats) -> Hindcast:
        power_kw, kept = self._bent_kw(guess_kw)
        is_paired = ~np.isnan(power_kw + self.actual_kw)
        is_paired[:, 0] = False
        gain_kw = np.where(is_paired, power_kw - self._own_kw, 0.0)
        missed_kw = np.where(is_paired, self.actual_kw - self._own_kw, 0.0)
        moments = np.array([gain_kw * missed_kw, gain_kw**2, missed_kw**2])
        origins = self.metered.targets[:, 0]
        shared, gained, missed = recency(origins, _SKILL_MEMORY_H) @ moments
        of_late = (recency(origins, _LATEST_MEMORY_H) @ moments).sum(axis=1)
        latest = ratio(of_late[0], of_late[1], 1.0)
        shares = ratio(shared @ _LIKE_LEADS, gained @ _LIKE_LEADS)
        shares = np.minimum(shares, _LATEST_SLACK * latest)
        weights = np.interp(shares, (_LEAST_WEIGHT, _FULL_WEIGHT), (0.0, 1.0))
        skill = ratio((2 * shared - gained).sum(), missed.sum())
        return Hindcast(power_kw, kept, weights, float(skill))

    def untested(self) -> Hindcast:
        """What is assumed of a guess with no past: it is trusted, and its errors fade as usual."""
        unknown_kw = np.full(self.actual_kw.shape, np.nan)
        return Hindcast(unknown_kw, _USUALLY_KEPT, np.ones(len(LEADS_H)), 0.0)

    def _bent_kw(self, guess_kw: Floats) -> tuple[Floats, Floats]:
        errors_kw = self.actual_kw - guess_kw
        is_seen = ~np.isnan(errors_kw)
        errors_kw[~is_seen] = 0.0
        start_kw = errors_kw[:, :1] * self._carried
        products, squares = (start_kw * errors_kw).sum(axis=0), (start_kw**2 * is_seen).sum(axis=0)
        prior = _MEMORY_PRIOR * squares[0] / len(errors_kw) + 1e-9
        shares = (products + prior * _USUALLY_KEPT) / (squares + prior)
        kept = np.minimum.accumulate(shares.clip(0, 1))
        return (guess_kw + kept * start_kw).clip(0), kept
