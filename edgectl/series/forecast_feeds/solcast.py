"""Solcast: the mean power of a rooftop site in each period."""

from datetime import datetime, timedelta
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from edgectl.control.forecasts.records import ForecastQuantity
from edgectl.series.exchange import FeedRequest, on_server
from edgectl.series.forecast_feeds.issues import KEPT_AHEAD_S, steps_of
from edgectl.series.forecast_feeds.service import (
    DAY_S,
    HOUR_S,
    Quota,
    Service,
    Subject,
    decoded,
    unreadable,
)
from edgectl.series.steps import Series


class _Period(Struct):
    period_end: Annotated[datetime, Meta(tz=True)]
    period: timedelta = timedelta(minutes=30)
    pv_estimate: Annotated[float, Meta(ge=0, le=1e7)] | None = None


class _Reply(Struct):
    forecasts: Annotated[list[_Period], Meta(max_length=10_000)]


def _request(subject: Subject) -> FeedRequest:
    server = subject.settings.url or "https://api.solcast.com.au"
    url = on_server(server, f"/rooftop_sites/{subject.settings.site}/forecasts")
    query = f"format=json&hours={KEPT_AHEAD_S // HOUR_S}"
    return subject.request(f"{url}?{query}", _stated_wait_s, as_bearer=True)


def _stated_wait_s(page: str, now_s: float) -> float:
    """The day's calls are counted anew at midnight UTC. Any other 429 means that it is busy."""
    return DAY_S - now_s % DAY_S if "TooManyRequests" in page else 0.0


def _read(page: str, subject: Subject) -> tuple[ForecastQuantity, Series]:
    periods = decoded(page, _Reply).forecasts
    ends_s = np.array([each.period_end.timestamp() for each in periods])
    lengths_s = np.array([each.period.total_seconds() for each in periods])
    if (lengths_s <= 0).any():
        raise unreadable("one of its periods has no length")
    kw = np.array([each.pv_estimate for each in periods], dtype=float)
    return "power_kw", steps_of(ends_s - lengths_s, ends_s, kw)


SOLCAST = Service(name="Solcast", quota=Quota(10, DAY_S), request=_request, read=_read)
