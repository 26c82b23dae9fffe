"""Equally likely errors of a guess, from those it made at a like lead and a like level."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.weather.hindcast import Trial
from edgectl.control.weather.metered import LEADS_H, ORIGIN_STEP_H, Hours, ratio

_BAND_EDGES_H = (1, 2, 4, 8, 16, 30, len(LEADS_H))
_LEVELS = 5
_LEAST_CASES = 40
"""For each level of a band of leads. With fewer, there are fewer levels."""

_DARK_SHARE = 0.15


class PastErrors:
    """The errors of a guess at every origin and lead, as `count` evenly spaced quantiles."""

    def __init__(self, trial: Trial, guess_kw: Floats, count: int) -> None:
        self._trial, self._count = trial, count
        sizes, errors_kw = trial.sizes(trial.metered.targets), trial.actual_kw - guess_kw
        levels, errors = ratio(guess_kw, sizes), ratio(errors_kw, sizes)
        is_case = ~np.isnan(errors) & (sizes > _DARK_SHARE)
        middles_h, self._tables = [0.0], []
        for band in map(slice, _BAND_EDGES_H, _BAND_EDGES_H[1:]):
            if (cases := is_case[:, band]).any():
                middles_h.append((band.start + band.stop - 1) / 2)
                self._tables.append(self._by_level(levels[:, band][cases], errors[:, band][cases]))
        self._by_lead = _hats(LEADS_H.astype(float), np.array(middles_h))[1:]
        self._ranks = _ranks(errors_kw, count)

    def quantiles_kw(self, guess_kw: Floats, hours: Hours) -> Floats:
        """The errors to expect of a new guess, lowest first, with a column for each lead."""
        sizes = self._trial.sizes(hours)
        levels, errors = ratio(np.nan_to_num(guess_kw), sizes), np.zeros((self._count, len(hours)))
        for (centres, table), shares in zip(self._tables, self._by_lead, strict=True):
            errors += table @ _hats(levels, centres) * shares
        return errors * sizes

    def ranks(self, hours: Hours) -> Hours:
        """Which quantile each path takes in each of these hours."""
        return self._ranks.take(hours, axis=1, mode="clip")

    def _by_level(self, levels: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Equally many cases in each group: its mean level, and a column of its quantiles."""
        groups = min(_LEVELS, max(1, len(levels) // _LEAST_CASES))
        order = np.argsort(levels)[len(levels) % groups :].reshape(groups, -1)
        places = ((np.arange(self._count) + 0.5) / self._count * order.shape[1]).astype(np.intp)
        return levels[order].mean(axis=1), np.sort(errors[order])[:, places].T


def _ranks(errors_kw: Floats, count: int) -> Hours:
    """Ranks by path and hour that last as long as past errors did.

    Half of the paths rank as the errors did from this hour on recent days, and the rest as their
    mirror images. Where an error is unknown or nil, as at night, the one before it holds.
    """
    daily = np.nan_to_num(errors_kw[:: -24 // ORIGIN_STEP_H][2:])
    daily = daily[daily.any(axis=1)][: (count + 1) // 2]
    held = np.maximum.accumulate(np.where(daily != 0, LEADS_H, 0), axis=1)
    examples = np.zeros(((count + 1) // 2, len(LEADS_H)))
    examples[: len(daily)] = np.take_along_axis(daily, held, axis=1)
    mirrored = np.vstack([examples, -examples])[:count]
    return mirrored.argsort(axis=0, kind="stable").argsort(axis=0)


def _hats(x: Floats, knots: Floats) -> Floats:
    """The weight of each knot, by row, in a linear interpolation at each x."""
    index = np.arange(len(knots))
    weights: Floats = (1 - np.abs(np.interp(x, knots, index) - index[:, None])).clip(0)
    return weights
