"""A generator's `forecast` table: where its forecast of wind or sun comes from."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.settings.files import Description
from edgectl.settings.urls import check_url
from edgectl.settings.values import Identifier, Invalid, Positive, Secret

ForecastService = Literal["open-meteo", "forecast-solar", "solcast"]

_PLANE = {
    "tilt_degrees": "the panels' angle from the horizontal",
    "azimuth_degrees": "the compass bearing that the panels face, such as 180 for south",
}
_NEEDS: dict[tuple[str | None, str], dict[str, str]] = {
    ("open-meteo", "wind"): {"hub_height_m": "the height of the turbine's hub"},
    ("open-meteo", "solar"): _PLANE,
    ("forecast-solar", "solar"): _PLANE,
    ("solcast", "solar"): {"site": "the resource id of your rooftop site", "token": "your API key"},
    (None, "wind"): {},
    (None, "solar"): {},
}
_OF_SOME_FEEDS = ("hub_height_m", "site", *_PLANE)
_OF_DOWNLOADS = ("token", "refresh_seconds", "calls_per_day")


class ForecastSettings(Description):
    """`[generators.forecast]` or `[wind.forecast]`.

    One of `file`, `feed` and `url`. Beside a feed, `url` is its server.
    """

    file: Path | None = None
    feed: ForecastService | None = None
    url: str | None = None
    token: Secret | None = None
    site: Identifier | None = None
    hub_height_m: Annotated[float, Meta(ge=1, le=500)] | None = None
    tilt_degrees: Annotated[float, Meta(ge=0, le=90)] | None = None
    azimuth_degrees: Annotated[float, Meta(ge=0, le=360)] | None = None
    peak_kw: Positive | None = None
    refresh_seconds: Annotated[float, Meta(ge=900, le=86_400)] | None = None
    calls_per_day: Annotated[int, Meta(ge=1, le=10_000)] | None = None

    def __post_init__(self) -> None:
        if self.file and (self.feed or self.url):
            key = "feed" if self.feed else "url"
            raise Invalid(key, "the forecast already comes from file", "Keep one of the two")
        if not (self.file or self.feed or self.url):
            raise Invalid("", "the forecast has no source", "Set feed, file or url")
        check_url(self.url, self.token)
        if self.file:
            self._refuse(_OF_DOWNLOADS, "a file is not downloaded")
        if self.feed:
            self._refuse(
                Description.__struct_fields__, f"the {self.feed} feed has a format of its own"
            )
        if self.feed != "forecast-solar":
            self._refuse(("peak_kw",), "only the forecast-solar feed takes this key")

    @property
    def needs_position(self) -> bool:
        return self.feed in ("open-meteo", "forecast-solar")

    def check_for(self, kind: str) -> None:
        """Check the keys against the kind of generator. Errors are relative to its table."""
        if (needs := _NEEDS.get((self.feed, kind))) is None:
            cause = f"the {self.feed} feed forecasts only the sun"
            raise Invalid("forecast.feed", cause, 'Use "open-meteo"')
        source = f"a {kind} forecast from {self.feed or 'a file or URL'}"
        for key, wanted in needs.items():
            if getattr(self, key) is None:
                raise Invalid(f"forecast.{key}", f"{source} needs this key", f"Set it to {wanted}")
        for key in _OF_SOME_FEEDS:
            if key not in needs and getattr(self, key) is not None:
                raise Invalid(f"forecast.{key}", f"{source} has no use for this key", "Remove it")

    def _refuse(self, keys: tuple[str, ...], cause: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise Invalid(key, cause, "Remove it")
