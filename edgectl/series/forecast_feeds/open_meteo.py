"""Open-Meteo: wind speed at a hub's height, or irradiance on a tilted plane, by the hour."""

from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import urlencode

import numpy as np
from msgspec import Meta, Struct

from edgectl.control.floats import Floats
from edgectl.control.forecasts.records import ForecastQuantity
from edgectl.series.exchange import FeedRequest, on_server
from edgectl.series.forecast_feeds.issues import steps_of
from edgectl.series.forecast_feeds.service import (
    DAY_S,
    HOUR_S,
    Quota,
    Service,
    Subject,
    decoded,
    unreadable,
)
from edgectl.series.meaning.units import BRIGHTEST_W_M2, FASTEST_WIND_M_S
from edgectl.series.steps import Series
from edgectl.text import quoted

SHEAR_EXPONENT = 1 / 7
"""Of the power law that extends the wind beyond the heights that a model gives."""

_HEIGHTS_M = {f"wind_speed_{height}m": height for height in (10, 80, 120, 180)}
_IRRADIANCE = "global_tilted_irradiance"
_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mp/h": 0.44704, "kn": 1852 / 3600}
_SPENT_FOR_S = {"Hourly API": HOUR_S, "Daily API": DAY_S}


class _Reply(Struct):
    hourly: dict[str, Annotated[list[float | str | None], Meta(max_length=10_000)]]
    hourly_units: dict[str, str]
    utc_offset_seconds: int = 0


def _request(subject: Subject) -> FeedRequest:
    settings = subject.settings
    query: dict[str, object] = {
        "latitude": f"{subject.latitude:.4f}",
        "longitude": f"{subject.longitude:.4f}",
        "timeformat": "unixtime",
        "forecast_days": 4,
    }
    if subject.kind == "wind":
        query |= {"hourly": ",".join(_HEIGHTS_M), "wind_speed_unit": "ms"}
    else:
        tilt, azimuth = f"{settings.tilt_degrees:.1f}", f"{subject.azimuth_from_south:.1f}"
        query |= {"hourly": _IRRADIANCE, "tilt": tilt, "azimuth": azimuth}
    query |= {"apikey": subject.token} if subject.token else {}
    server = f"https://{'customer-api' if subject.token else 'api'}.open-meteo.com"
    url = f"{on_server(settings.url or server, '/v1/forecast')}?{urlencode(query)}"
    return subject.request(url, _stated_wait_s)


def _stated_wait_s(page: str, now_s: float) -> float:
    """A refusal names the limit that was passed, which lasts until that hour or day is over."""
    spans_s = (span_s for words, span_s in _SPENT_FOR_S.items() if words in page)
    return max((span_s - now_s % span_s for span_s in spans_s), default=0.0)


def _read(page: str, subject: Subject) -> tuple[ForecastQuantity, Series]:
    reply = decoded(page, _Reply)
    time_s = np.array([_time_s(each, reply) for each in reply.hourly.get("time", ())])
    if (np.diff(time_s) <= 0).any():
        raise unreadable("its times are out of order")
    if subject.kind == "solar":
        # Each value is the mean of the hour before its time.
        means = _column(reply, _IRRADIANCE, {"W/m²": 1.0}, BRIGHTEST_W_M2)
        return "irradiance_w_m2", steps_of(time_s - HOUR_S, time_s, means)
    given = [name for name in _HEIGHTS_M if name in reply.hourly] or list(_HEIGHTS_M)
    speeds = np.array([_column(reply, name, _SPEED_UNITS, FASTEST_WIND_M_S) for name in given])
    heights_m, hub_m = np.array([_HEIGHTS_M[name] for name in given]), subject.settings.hub_height_m
    at_hub = np.array([_at_height(hub_m or 0.0, heights_m, each) for each in speeds.T])
    # Each speed is that of its instant.
    return "wind_speed_m_s", steps_of(time_s[:-1], time_s[1:], (at_hub[:-1] + at_hub[1:]) / 2)


def _time_s(time: float | str | None, reply: _Reply) -> float:
    """Seconds since 1970 as asked for, or the local time that a proxy or mirror may give."""
    if isinstance(time, float):
        return time
    try:
        local = datetime.fromisoformat(time or "").replace(tzinfo=UTC)
    except ValueError:
        raise unreadable(f"{quoted(time)} is not a time") from None
    return local.timestamp() - reply.utc_offset_seconds


def _column(reply: _Reply, name: str, units: dict[str, float], most: float) -> Floats:
    cells, unit = reply.hourly.get(name), reply.hourly_units.get(name)
    if cells is None or len(cells) != len(reply.hourly.get("time", ())):
        raise unreadable(f"it has no {name} for each time")
    values = np.array([each if isinstance(each, float) else np.nan for each in cells])
    if np.isnan(values).all():
        return values  # The unit of a variable that the model lacks is "undefined".
    if unit not in units:
        raise unreadable(f"its {name} is in {quoted(unit)}")
    values *= units[unit]
    return np.where(np.abs(values) > most, np.nan, values.clip(0))


def _at_height(height_m: float, heights_m: Floats, speeds_m_s: Floats) -> float:
    """Between two heights, speed follows the logarithm of height. Some models lack some heights."""
    known = ~np.isnan(speeds_m_s)
    if not known.any():
        return np.nan
    heights_m, speeds_m_s = heights_m[known], speeds_m_s[known]
    within_m = min(max(height_m, heights_m[0]), heights_m[-1])
    speed_m_s = np.interp(np.log(within_m), np.log(heights_m), speeds_m_s)
    return float(speed_m_s * (height_m / within_m) ** SHEAR_EXPONENT)


# 400 an hour keeps all of the free limits: by the minute, the hour, the day and the month.
OPEN_METEO = Service(name="Open-Meteo", quota=Quota(400, HOUR_S), request=_request, read=_read)
