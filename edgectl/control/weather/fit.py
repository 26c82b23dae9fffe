"""All of a station's forecasts of one kind: calibrated, judged and joined against its meter."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import Forecast, ForecastVerdict, Standing
from edgectl.control.weather.calibration import Calibration, believed_kw
from edgectl.control.weather.errors import PastErrors
from edgectl.control.weather.hindcast import Hindcast, Trial
from edgectl.control.weather.issues import as_issued
from edgectl.control.weather.metered import HOUR_S, LEADS_H, Hours, Metered, ratio
from edgectl.control.weather.prediction import Prediction

TESTED_AFTER_H = 48
"""The hours that both the meter and a forecast must have, before it is calibrated and judged."""

_LEAST_SKILL = 0.03
_COMING_DAY = slice(1, 25)


class _Opinion(Struct, frozen=True, eq=False):
    """One forecast's standing and, once it is tested, its calibration and its past as power."""

    forecast: Forecast
    standing: Standing
    calibration: Calibration | None = None
    past_kw: Floats | None = None
    hindcast: Hindcast | None = None

    @property
    def skill(self) -> float | None:
        return self.hindcast.skill if self.hindcast else None

    @property
    def precision(self) -> float:
        """Its say among several. Their errors are alike, so the better counts more than in turn."""
        return 1 / max(1e-3, 1 - (self.skill or 0.0)) ** 2

    def power_kw(self, values: Floats, hours: Hours) -> Floats:
        if self.calibration:
            return self.calibration.power_kw(values[None], hours[None]).ravel()
        return believed_kw(self.forecast, values)


class ForecastFit:
    """What the meter says of the forecasts of one kind. It serves for later issues too.

    Forecasts that have proved themselves are used alone. Until one has, untested ones are believed.
    """

    def __init__(
        self, forecasts: Sequence[Forecast], are_stale: Sequence[bool], metered: Metered
    ) -> None:
        self._trial = trial = Trial(metered)
        self._opinions = [_opinion(*each, trial) for each in zip(forecasts, are_stale, strict=True)]
        proved = [each for each in self._opinions if each.standing is Standing.SKILFUL]
        self._used = proved or [x for x in self._opinions if x.standing is Standing.UNTESTED]
        self._precisions = np.array([each.precision for each in self._used])
        if len(proved) > 1:
            past_kw = _mean(np.array([each.past_kw for each in proved]), self._precisions)
            hindcast: Hindcast | None = trial.hindcast(past_kw)
        else:
            hindcast = proved[0].hindcast if proved else None
        self._hindcast = hindcast or trial.untested()
        self._errors: dict[int, PastErrors] = {}
        self._most_kw = metered.most_kw if proved else np.inf

    def guess_kw(self, rows: Sequence[Floats], hour_s: float) -> Floats:
        """The power that `rows` stand for: each forecast's values from the hour at `hour_s` on.

        A calibrated forecast speaks of the whole meter, and any other of its own generator.
        """
        hours = self._hours(hour_s)
        if not self._used:
            return np.full(len(hours), np.nan)
        row_of = dict(zip(self._opinions, rows, strict=True))
        power_kw = np.array([each.power_kw(row_of[each], hours) for each in self._used])
        parts = np.array(["" if x.calibration else x.forecast.generator for x in self._used])
        means_kw = [_mean(power_kw, self._precisions * (parts == x)) for x in sorted(set(parts))]
        total_kw: Floats = np.sum(means_kw, axis=0)
        return total_kw

    def predict(self, guess_kw: Floats, hour_s: float, count: int) -> Prediction:
        hours = self._hours(hour_s)
        if count not in self._errors:
            self._errors[count] = PastErrors(self._trial, self._hindcast.power_kw, count)
        return Prediction(
            guess_kw=guess_kw,
            kept=self._hindcast.kept * self._trial.carried(hours),
            errors_kw=self._errors[count].quantiles_kw(guess_kw, hours),
            ranks=self._errors[count].ranks(hours),
            weights=self._weights(guess_kw),
            most_kw=float(np.fmax.reduce(guess_kw, initial=self._most_kw)),
        )

    def verdicts(self, guess_kw: Floats) -> list[ForecastVerdict]:
        weight = self._weights(guess_kw)[_COMING_DAY].mean()
        parts = dict(zip(self._used, self._precisions / self._precisions.sum(), strict=True))
        return [
            ForecastVerdict(
                name=each.forecast.name,
                kind=each.forecast.kind,
                standing=each.standing,
                skill=each.skill,
                weight=float(weight * parts.get(each, 0.0)),
            )
            for each in self._opinions
        ]

    def _hours(self, hour_s: float) -> Hours:
        return round((hour_s - self._trial.metered.hour_s) / HOUR_S) + LEADS_H

    def _weights(self, guess_kw: Floats) -> Floats:
        return np.where(np.isnan(guess_kw), 0.0, self._hindcast.weights)


def _opinion(forecast: Forecast, is_stale: bool, trial: Trial) -> _Opinion:
    if forecast.last_issued_s is None:
        return _Opinion(forecast, Standing.MISSING)
    if is_stale:
        return _Opinion(forecast, Standing.STALE)
    targets = trial.metered.targets
    values = as_issued(forecast, trial.metered.hour_s, targets)
    paired = targets[~np.isnan(values + trial.actual_kw)]
    if np.count_nonzero(np.bincount(-paired)) < TESTED_AFTER_H:
        is_scaled = forecast.quantity == "power_kw" or forecast.rated_kw
        return _Opinion(forecast, Standing.UNTESTED if is_scaled else Standing.UNSCALED)
    calibration = Calibration(forecast, values, trial.metered, trial.actual_kw)
    past_kw = calibration.power_kw(values, targets)
    hindcast = trial.hindcast(past_kw)
    is_skilful = hindcast.skill >= _LEAST_SKILL and hindcast.weights[_COMING_DAY].any()
    standing = Standing.SKILFUL if is_skilful else Standing.WRONG
    return _Opinion(forecast, standing, calibration, past_kw, hindcast)


def _mean(tables: Floats, weights: Floats) -> Floats:
    """The weighted mean of those tables that have a value in each cell."""
    is_known = ~np.isnan(tables.T)
    return ratio(np.where(is_known, tables.T, 0.0) @ weights, is_known @ weights, np.nan).T
