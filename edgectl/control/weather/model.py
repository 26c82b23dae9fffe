"""A station's weather forecasts as paths for its plan, and as verdicts for its operator."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import ForecastKind, ForecastVerdict
from edgectl.control.outlook import Outlook
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import utc_offset_s
from edgectl.control.weather.fit import ForecastFit
from edgectl.control.weather.issues import as_issued
from edgectl.control.weather.metered import HOUR_S, LEADS_H, Metered, present_kw

_REFIT_S = 6 * HOUR_S


class Weather:
    """Judges and uses an outlook's forecasts. It keeps only each kind's last fit, which is slow."""

    def __init__(self) -> None:
        self._fits: dict[ForecastKind, tuple[object, ForecastFit]] = {}

    def verdicts(self, outlook: Outlook, now_s: float) -> tuple[ForecastVerdict, ...]:
        """A verdict on each of the outlook's forecasts, those of wind first."""
        verdicts, hour_s = [], _hour_s(now_s, outlook)
        for kind in sorted({each.kind for each in outlook.forecasts}, reverse=True):
            fit, rows = self._fit(kind, outlook, hour_s)
            verdicts += fit.verdicts(rows, hour_s)
        return tuple(verdicts)

    def paths_kw(
        self, snapshot: Snapshot, outlook: Outlook, kind: ForecastKind, learned_kw: Floats
    ) -> Floats:
        """Correct the paths that were learned without forecasts, by hour from the present one."""
        if not any(each.kind == kind for each in outlook.forecasts):
            return learned_kw
        hour_s = _hour_s(snapshot.time_s, outlook)
        fit, rows = self._fit(kind, outlook, hour_s)
        prediction = fit.predict(rows, hour_s, len(learned_kw))
        return prediction.paths_kw(learned_kw, present_kw(kind, snapshot, outlook))

    def _fit(
        self, kind: ForecastKind, outlook: Outlook, hour_s: float
    ) -> tuple[ForecastFit, list[Floats]]:
        """The fit of that kind's forecasts, and each one's latest values by lead."""
        forecasts = [each for each in outlook.forecasts if each.kind == kind]
        rows = [as_issued(each, hour_s, LEADS_H[None])[0] for each in forecasts]
        are_stale = [bool(np.isnan(row).all()) for row in rows]
        sources = [(each.identity, each.last_issued_s is None) for each in forecasts]
        key = hour_s // _REFIT_S, sources, are_stale
        if kind not in self._fits or self._fits[kind][0] != key:
            metered = Metered.of(kind, outlook, hour_s)
            self._fits[kind] = key, ForecastFit(forecasts, are_stale, metered)
        return self._fits[kind][1], rows


def _hour_s(now_s: float, outlook: Outlook) -> float:
    """When the present hour began, by the local clock."""
    return round(now_s - (now_s + utc_offset_s(now_s, outlook.zone)) % HOUR_S)
