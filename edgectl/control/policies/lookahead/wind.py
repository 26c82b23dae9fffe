"""Wind to come, learned from the station's own past and from published prices.

Where much of a market's power is wind, tomorrow's prices hold a weather forecast: they are low for
their hour when it will blow. How far that is so here is learned too, and may be not at all.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory
from edgectl.control.policies.lookahead.program import Indices

_TRUST = 0.85
"""The share of a fitted effect that is believed, given a long history."""

_HALF_TRUST_H = 72
_PRICE_WINDOW_H = 11
_USUAL_MEMORY_H = 20.0
_GUST_SHARE = 0.07
"""The part of a departure from the expected wind that is gone within the hour."""

_LEVELS = np.linspace(0.002, 0.998, 250)
_SCORES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
_DAILY_WAVES = np.array(
    [wave(cycles * np.arange(24) * np.pi / 12) for cycles in (1, 2) for wave in (np.sin, np.cos)]
)


def wind_paths_kw(past: HourlyHistory, count: int, hours: int) -> Floats:
    """Equally likely paths, by hour from the present one on.

    The model works on normal scores, so it needs no power curve and keeps to powers that occur.
    """
    if not past.wind_kw.any():
        return np.zeros((count, hours))
    scores, order = _normal_scores(past.wind_kw)
    seen = len(scores)
    features = _features(past, seen + hours - 1)
    known = features[:, :seen]
    effects = np.linalg.solve(known @ known.T + np.eye(len(known)), known @ scores)
    expected = effects @ features * (_TRUST * seen / (seen + _HALF_TRUST_H)) + scores.mean()
    surprise = scores - expected[:seen]

    kept = (1 - _GUST_SHARE) * np.exp(-np.arange(hours) / _memory_h(surprise))
    kept[0] = 1.0
    spread = surprise.std() * np.sqrt(1 - kept**2)
    paths = expected[seen - 1 :] + kept * surprise[-1] + spread * _noise(count, hours)
    paths_kw: Floats = np.interp(paths, scores[order], past.wind_kw[order])
    return paths_kw


def _normal_scores(values: Floats) -> tuple[Floats, Indices]:
    """Each value's score, and the order that sorts both. Equal values share their mean rank."""
    order = values.argsort()
    ordered, scores = values[order], np.empty(len(values))
    ranks = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")
    scores[order] = np.interp(ranks / (2 * len(values)), _LEVELS, _SCORES)
    return scores, order


def _features(past: HourlyHistory, hours: int) -> Floats:
    """A row for each feature, by hour from the history's first."""
    daily = _DAILY_WAVES.take((past.first_hour + np.arange(hours)) % 24, axis=1)
    relative = _relative_price(past)[:hours]
    fading = np.exp(np.arange(1, hours - len(relative) + 1) / -_USUAL_MEMORY_H)
    return np.concatenate([daily, [np.concatenate([relative, relative[-1] * fading])]])


def _relative_price(past: HourlyHistory) -> Floats:
    """How expensive the hours around each hour are, for their time of day and kind of day."""
    unusual = past.unusual(_normal_scores(past.price_per_mwh.round(6))[0])
    window, middle = np.ones(_PRICE_WINDOW_H), slice(_PRICE_WINDOW_H // 2, -(_PRICE_WINDOW_H // 2))
    return (np.convolve(unusual, window) / np.convolve(np.ones(len(unusual)), window))[middle]


def _memory_h(surprise: Floats) -> float:
    """How long a surprise lasts: halfway between what was seen here and what is usual."""
    after_1_h, after_9_h = (surprise[lag:] @ surprise[:-lag] for lag in (1, 9))
    if not 0 < after_9_h < after_1_h:
        return _USUAL_MEMORY_H / 2
    seen_h = min(max(8 / math.log(after_1_h / after_9_h), 3), 60)
    return math.sqrt(seen_h * _USUAL_MEMORY_H)


@cache
def _noise(count: int, hours: int) -> Floats:
    """Slowly crossing paths that at every hour sit on evenly spaced quantiles of a normal.

    So few paths, drawn at random, would be lopsided.
    """
    walks = np.random.default_rng(0).standard_normal(((count + 1) // 2, hours))
    for hour in range(1, hours):
        walks[:, hour] += walks[:, hour - 1] * np.exp(-1 / _USUAL_MEMORY_H)
    ranks = np.vstack([walks, -walks])[:count].argsort(axis=0).argsort(axis=0)
    noise: Floats = np.interp((ranks + 0.5) / count, _LEVELS, _SCORES)
    return noise
