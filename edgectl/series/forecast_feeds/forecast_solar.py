"""Forecast.Solar: the power of one plane of panels, at instants from sunrise to sunset."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated
from urllib.parse import quote

import numpy as np
from msgspec import Meta, Struct

from edgectl.control.forecasts.records import ForecastQuantity
from edgectl.series.exchange import FeedRequest
from edgectl.series.forecast_feeds.service import HOUR_S, Quota, Service, Subject, decoded
from edgectl.series.steps import Series

_STEP_S = 1800
_LONGEST_S = 10 * 86_400
_NIGHTS_DIFFER_S = 1200
"""One night is longer or shorter than the next by less than this, outside the polar circles."""

_Instant = Annotated[datetime, Meta(tz=True)]
_Watts = Annotated[float, Meta(ge=0, le=1e10)]


class _Result(Struct):
    watts: Annotated[dict[_Instant, _Watts], Meta(min_length=2, max_length=10_000)]


class _Reply(Struct):
    result: _Result


def _request(subject: Subject) -> FeedRequest:
    settings = subject.settings
    server = (settings.url or "https://api.forecast.solar").rstrip("/")
    key = f"/{quote(subject.token, safe='')}" if subject.token else ""
    place = f"{subject.latitude:.4f}/{subject.longitude:.4f}"
    plane = f"{round(settings.tilt_degrees or 0)}/{round(subject.azimuth_from_south)}"
    peak_kw = settings.peak_kw or subject.rated_kw
    query = "time=utc" + (f"&inverter={subject.rated_kw:g}" if peak_kw > subject.rated_kw else "")
    url = f"{server}{key}/estimate/{place}/{plane}/{peak_kw:g}?{query}"
    return subject.request(url, _stated_wait_s)


def _stated_wait_s(page: str, now_s: float) -> float:
    if stated := re.search(r'"retry-at"\s*:\s*"([^"]{1,40})"', page):
        with suppress(ValueError, OverflowError):
            return max(0.0, datetime.fromisoformat(stated[1]).timestamp() - now_s)
    return HOUR_S


def _read(page: str, subject: Subject) -> tuple[ForecastQuantity, Series]:
    """Power runs in a straight line between two instants, as in the service's own energy sums."""
    points = sorted(decoded(page, _Reply).result.watts.items())
    time_s = np.array([time.timestamp() for time, _ in points])
    kw = np.array([watts / 1000 for _, watts in points])
    # The reply leaves out the night before its first sunrise and after its last sunset.
    night_s = np.diff(time_s)[(kw[:-1] == 0) & (kw[1:] == 0)].max(initial=0.0)
    dark_s = max(0.0, night_s - _NIGHTS_DIFFER_S)
    start_s = np.ceil((time_s[0] - dark_s * (kw[0] == 0)) / _STEP_S) * _STEP_S
    end_s = min(time_s[-1] + dark_s * (kw[-1] == 0), start_s + _LONGEST_S)
    count = int((end_s - start_s) // _STEP_S)
    edges_s = start_s + _STEP_S * np.arange(max(0, count) + 1.0)
    cuts_s = np.union1d(edges_s, time_s)
    at_cuts_kw = np.interp(cuts_s, time_s, kw)
    pieces = Series("", cuts_s, (at_cuts_kw[:-1] + at_cuts_kw[1:]) / 2)
    return "power_kw", Series("", edges_s, pieces.means(start_s, _STEP_S, count))


FORECAST_SOLAR = Service(
    name="Forecast.Solar", quota=Quota(12, HOUR_S), request=_request, read=_read
)
