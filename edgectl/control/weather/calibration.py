"""Turns a forecast's values into the site's power, by a rising curve learned from its meter."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast
from edgectl.control.weather.metered import Hours, Metered, daily_means, ratio, recency

_USUAL_SPEEDS_M_S = (2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0)
_USUAL_SHARES = (0.0, 0.05, 0.19, 0.43, 0.72, 0.92, 1.0)
"""A turbine's power curve, rounded off by the error of a forecast speed."""

USUAL_SHARE_PER_W_M2 = 0.85 / 1000
"""Panels are rated at 1,000 W/m², and lose the rest to heat, wiring and the inverter."""

_UNRATED_GROWTH = 2.0
"""Without a rating, no more is expected than this many times the most that was seen."""

_KNOTS = 9
_STIFFNESS_H = 6.0
"""A bend in the curve must be borne out by about this many hours."""

_TIMING = (0.1, 0.2, 0.4, 0.2, 0.1)
"""A change of wind comes an hour or two early or late, so neighbouring hours count too."""

_DIM_SHARE = 0.02
"""Of the brightest hour's mean: keeps dawn and dusk from dividing by nearly nothing."""


def believed_kw(forecast: Forecast, values: Floats) -> Floats:
    """The power that the values stand for without a meter. It is NaN if nothing tells."""
    if forecast.quantity == "power_kw":
        return values.clip(0, forecast.rated_kw)
    if forecast.quantity == "wind_speed_m_s":
        shares: Floats = np.interp(values, _USUAL_SPEEDS_M_S, _USUAL_SHARES)
    else:
        shares = (values * USUAL_SHARE_PER_W_M2).clip(0, 1)
    return shares * (forecast.rated_kw or np.nan)


class Calibration:
    """The power that has come with a forecast's values, which line up with `metered.targets`.

    For the sun, the curve joins the two as shares of what is usual at that time of day. That takes
    in the panels' direction and their shade. Above what has been seen, as after a calm week or
    where the best hours were curtailed, power grows as it usually does.
    """

    def __init__(
        self, forecast: Forecast, values: Floats, metered: Metered, actual_kw: Floats
    ) -> None:
        self._quantity = forecast.quantity
        self._most_kw = max(metered.most_kw, forecast.rated_kw or _UNRATED_GROWTH * metered.most_kw)
        is_paired = ~np.isnan(values + actual_kw)
        hours, paired_kw = metered.targets[is_paired], actual_kw[is_paired]
        self._is_sun, self._units = metered.kind == "solar", np.ones(24)
        if self._is_sun:
            usual, usual_kw = daily_means(hours, values[is_paired]), daily_means(hours, paired_kw)
            self._per_value = ratio(1.0, usual + _DIM_SHARE * usual.max())
            self._units = ratio(usual_kw, usual_kw.mean())
        units, since_first = self._units[hours % 24], hours - hours.min()
        weights = recency(hours) / np.bincount(since_first)[since_first] * units**2
        inputs = self._inputs(values, metered.targets)[is_paired]
        self._curve = _rising_curve(inputs, ratio(paired_kw, units), weights)

    def power_kw(self, values: Floats, hours: Hours) -> Floats:
        """Convert a table with a row for each origin, given the hours that its cells are for."""
        inputs, top = self._inputs(values, hours), self._curve[0][-1]
        power_kw = np.interp(inputs, *self._curve) * self._units[hours % 24]
        is_beyond = inputs > top
        power_kw[is_beyond] *= ratio(self._shape(inputs[is_beyond]), self._shape(top), 1.0)
        power_kw = power_kw.clip(max=self._most_kw)
        return np.where(np.isnan(values), np.nan, power_kw)

    def _shape(self, inputs: Floats) -> Floats:
        is_speed = self._quantity == "wind_speed_m_s"
        return np.interp(inputs, _USUAL_SPEEDS_M_S, _USUAL_SHARES) if is_speed else inputs

    def _inputs(self, values: Floats, hours: Hours) -> Floats:
        return values * self._per_value[hours % 24] if self._is_sun else _smoothed(values)


def _smoothed(values: Floats) -> Floats:
    is_known, reach = ~np.isnan(values), len(_TIMING) // 2
    both = np.zeros((2, len(values), values.shape[1] + 2 * reach))
    both[:, :, reach:-reach] = np.where(is_known, values, 0.0), is_known
    sums, weights = (np.convolve(each.ravel(), _TIMING, "same") for each in both)
    means = ratio(sums, weights).reshape(len(values), -1)[:, reach:-reach]
    return np.where(is_known, means, np.nan)


def _rising_curve(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fit straight pieces by least squares, with a penalty on bends."""
    ordered = np.sort(x)
    low, high = ordered[0], ordered[int(0.995 * (len(x) - 1))]
    if high <= low or not weights.any():
        return np.array([low]), ratio(np.array([weights @ y]), weights.sum())
    position = ((x - low) / (high - low)).clip(0, 1) * (_KNOTS - 1)
    left = np.minimum(position.astype(np.intp), _KNOTS - 2)
    up = position - left
    down = 1 - up

    def sums(of: Floats, shift: int = 0) -> Floats:
        return np.bincount(left + shift, weights * of, _KNOTS).astype(float)

    beside = np.diag(sums(up * down)[:-1], 1)
    normal = np.diag(sums(down * down) + sums(up * up, 1)) + beside + beside.T
    bends = np.diff(np.eye(_KNOTS), 2, axis=0)
    normal += _STIFFNESS_H * bends.T @ bends + 1e-9 * np.eye(_KNOTS)
    heights = np.linalg.solve(normal, sums(down * y) + sums(up * y, 1)).astype(float)
    return np.linspace(low, high, _KNOTS), _rising(heights, normal.diagonal()).clip(0)


def _rising(heights: Floats, weights: Floats) -> Floats:
    """The nearest heights that never fall: isotonic regression, by its max-min formula."""
    sums, totals = np.r_[0, (heights * weights).cumsum()], np.r_[0, weights.cumsum()]
    means = ratio(sums[1:] - sums[:-1, None], totals[1:] - totals[:-1, None], np.inf)
    lowest = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
    rising: Floats = np.where(np.tri(len(heights), dtype=bool).T, lowest, -np.inf).max(axis=0)
    return rising
