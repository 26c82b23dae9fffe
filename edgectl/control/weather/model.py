"""A station's weather forecasts as paths for its plan, and as verdicts for its operator."""

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import ForecastKind, ForecastVerdict
from edgectl.control.outlook import Outlook
from edgectl.control.records import Snapshot
from edgectl.control.wall_clock import utc_offset_s
from edgectl.control.weather.fit import ForecastFit
from edgectl.control.weather.issues import as_issued
from edgectl.control.weather.metered import HOUR_S, LEADS_H, Metered, present_kw

_REFIT_S = 6 * HOUR_S


class _Latest(Struct, frozen=True, eq=False):
    """A fit, and its guess from the latest issues. The keys say what they were made from."""

    fit_key: object
    fit: ForecastFit
    guess_key: object
    guess_kw: Floats
    verdicts: list[ForecastVerdict]


class Weather:
    """Judges and uses an outlook's forecasts. It keeps nothing but a cache for each kind."""

    def __init__(self) -> None:
        self._kept: dict[ForecastKind, _Latest] = {}

    def verdicts(self, outlook: Outlook, now_s: float) -> tuple[ForecastVerdict, ...]:
        """A verdict on each of the outlook's forecasts, those of wind first."""
        kinds = sorted({each.kind for each in outlook.forecasts}, reverse=True)
        hour_s = _hour_s(now_s, outlook)
        return tuple(x for kind in kinds for x in self._latest(kind, outlook, hour_s).verdicts)

    def paths_kw(
        self, snapshot: Snapshot, outlook: Outlook, kind: ForecastKind, learned_kw: Floats
    ) -> Floats:
        """Correct the paths that were learned without forecasts, by hour from the present one."""
        if not any(each.kind == kind for each in outlook.forecasts):
            return learned_kw
        hour_s = _hour_s(snapshot.time_s, outlook)
        latest = self._latest(kind, outlook, hour_s)
        prediction = latest.fit.predict(latest.guess_kw, hour_s, len(learned_kw))
        return prediction.paths_kw(learned_kw, present_kw(kind, snapshot, outlook))

    def _latest(self, kind: ForecastKind, outlook: Outlook, hour_s: float) -> _Latest:
        forecasts = [each for each in outlook.forecasts if each.kind == kind]
        kept, guess_key = self._kept.get(kind), (hour_s, [each.edition for each in forecasts])
        if kept and kept.guess_key == guess_key:
            return kept
        rows = [as_issued(each, hour_s, LEADS_H[None])[0] for each in forecasts]
        are_stale = [bool(np.isnan(row).all()) for row in rows]
        sources = [(each.identity, each.last_issued_s is None) for each in forecasts]
        fit_key = hour_s // _REFIT_S, sources, are_stale
        if kept and kept.fit_key == fit_key:
            fit = kept.fit
        else:
            fit = ForecastFit(forecasts, are_stale, Metered.of(kind, outlook, hour_s))
        guess_kw = fit.guess_kw(rows, hour_s)
        self._kept[kind] = _Latest(fit_key, fit, guess_key, guess_kw, fit.verdicts(guess_kw))
        return self._kept[kind]


def _hour_s(now_s: float, outlook: Outlook) -> float:
    """When the present hour began, by the local clock."""
    return round(now_s - (now_s + utc_offset_s(now_s, outlook.zone)) % HOUR_S)
