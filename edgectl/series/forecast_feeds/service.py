"""What the station must know of a forecast service, and what the services' readers share."""

from collections.abc import Callable
from typing import TypeVar

import msgspec
from msgspec import Struct

from edgectl.control.forecasts.records import ForecastQuantity
from edgectl.errors import InputError
from edgectl.series.exchange import FeedRequest
from edgectl.series.steps import Series
from edgectl.settings.forecasts import ForecastSettings
from edgectl.settings.plant import GeneratorKind
from edgectl.text import MEGABYTE, printable

HOUR_S, DAY_S = 3600, 86_400
MAX_BYTES = 2 * MEGABYTE
"""Of a reply or a file. Even in a thread, reading a much larger one holds up the event loop."""

T = TypeVar("T")


class Subject(Struct, frozen=True):
    """The generator that a forecast is for. The position is given where a service needs it."""

    id: str
    kind: GeneratorKind
    rated_kw: float
    settings: ForecastSettings
    latitude: float | None = None
    longitude: float | None = None

    @property
    def token(self) -> str | None:
        return self.settings.token.reveal() if self.settings.token else None

    @property
    def azimuth_from_south(self) -> float:
        """East is -90 and west 90, as Open-Meteo and Forecast.Solar have it."""
        return (self.settings.azimuth_degrees or 0.0) - 180

    def request(
        self,
        url: str,
        stated_wait_s: Callable[[str, float], float] = lambda page, now_s: 0.0,
        *,
        as_bearer: bool = False,
    ) -> FeedRequest:
        return FeedRequest(
            url=url,
            token_key="forecast.token",
            bearer=self.token if as_bearer else None,
            secret=self.token,
            max_bytes=MAX_BYTES,
            stated_wait_s=stated_wait_s,
        )


class Quota(Struct, frozen=True):
    """At most `calls` in any span of `span_s`."""

    calls: int
    span_s: float


class Service(Struct, frozen=True, kw_only=True):
    """A forecast service. `read` raises `InputError` for a reply that it cannot use."""

    name: str
    quota: Quota
    request: Callable[[Subject], FeedRequest]
    read: Callable[[str, Subject], tuple[ForecastQuantity, Series]]


def decoded(page: str, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(page, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise unreadable(printable(str(error)[:200])) from None


def unreadable(cause: str) -> InputError:
    return InputError("", "", cause, "Check that the address is this service's")
