"""What forecasts say of the coming hours, and the plan's paths that follow from it."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.weather.metered import Hours, ratio

_BEYOND_REACH_H = 15.0
"""How long the weather of a forecast's last hour outlasts it."""


class Prediction(Struct, frozen=True, kw_only=True, eq=False):
    """One kind's forecasts as one. Arrays have a column for each hour from the present one on.

    `guess_kw` is NaN where no forecast reaches. `kept` is the share of the present error that will
    remain, and `weights` say how far the forecasts are trusted. `errors_kw` has a row for each
    quantile, and `ranks` say which of them each path takes.
    """

    guess_kw: Floats
    kept: Floats
    errors_kw: Floats
    ranks: Hours
    weights: Floats
    most_kw: float

    def paths_kw(self, learned_kw: Floats, present_kw: float | None) -> Floats:
        """The learned paths, with each quantile moved towards the forecasts' by their weight."""
        if not self.weights[1:].any():
            return learned_kw
        hours = np.arange(learned_kw.shape[1])
        leads = hours.clip(max=len(self.weights) - 1)
        error_kw = 0.0 if present_kw is None else np.nan_to_num(present_kw - self.guess_kw[0])
        foretold_kw = (self.guess_kw + self.kept * error_kw + self.errors_kw)[:, leads]
        foretold_kw = foretold_kw.clip(0, max(self.most_kw, present_kw or 0.0))
        ordered_kw = np.sort(learned_kw, axis=0)
        is_reached = ~np.isnan(foretold_kw[0]) & (hours == leads) & (hours > 0)
        shifts_kw = np.where(is_reached, self.weights[leads] * (foretold_kw - ordered_kw), 0.0)
        # The last shift fades, and shrinks with the learned paths so that it ends at dusk.
        last, top_kw = np.maximum.accumulate(hours * is_reached), ordered_kw[-1]
        left = np.exp((last - hours) / _BEYOND_REACH_H) * ratio(top_kw, top_kw[last], 1).clip(0, 1)
        quantiles_kw = (ordered_kw + shifts_kw[:, last] * left).clip(0)
        return np.take_along_axis(quantiles_kw, self.ranks[:, leads], axis=0)
