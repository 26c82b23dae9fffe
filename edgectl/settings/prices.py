"""The [prices] table: where spot prices come from."""

from datetime import time
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from edgectl.settings.areas import ZONES, entsoe_code
from edgectl.settings.files import Description
from edgectl.settings.urls import check_url
from edgectl.settings.values import Identifier, Invalid, Secret
from edgectl.text import listed

FeedName = Literal["entsoe", "energidataservice", "awattar", "octopus"]

_FEED_NEEDS = {
    "entsoe": {"area": 'a bidding zone, such as "NL"', "token": "your ENTSO-E security token"},
    "energidataservice": {"area": 'a price area, such as "DK1"'},
    "awattar": {"area": '"AT" or "DE"'},
    "octopus": {
        "area": 'the letter of your region, such as "C"',
        "product": 'the code of your tariff, such as "AGILE-24-10-01"',
    },
}
_FEED_AREAS = {
    "entsoe": ZONES,
    "energidataservice": ("DK1", "DK2", "DE", "NO2", "SE3", "SE4"),
    "awattar": ("AT", "DE"),
    "octopus": tuple("ABCDEFGHJKLMNP"),
}


class PriceSettings(Description):
    """`[prices]`: the source of spot prices.

    One of `fixed_per_mwh`, `file`, `feed` and `url`. Beside a feed, `url` is its server.
    """

    fixed_per_mwh: float | None = None
    file: Path | None = None
    feed: FeedName | None = None
    url: str | None = None
    token: Secret | None = None
    product: Identifier | None = None
    published_at: time | None = None
    refresh_seconds: Annotated[float, Meta(ge=60, le=86_400)] = 900.0

    def __post_init__(self) -> None:
        sources: dict[str, object] = {"fixed_per_mwh": self.fixed_per_mwh, "file": self.file}
        sources |= {"feed": self.feed} if self.feed else {"url": self.url}
        given = [key for key, value in sources.items() if value is not None]
        if len(given) > 1:
            raise Invalid(given[1], f"prices already come from {given[0]}", "Keep one of the two")
        check_url(self.url, self.token)
        if self.published_at and self.published_at.tzinfo:
            raise Invalid("published_at", "this is a local time", "Leave out the offset")
        if self.feed:
            self._check_feed(self.feed)

    @property
    def has_source(self) -> bool:
        return self.fixed_per_mwh is not None or any((self.file, self.feed, self.url))

    def _check_feed(self, feed: FeedName) -> None:
        for key, wanted in _FEED_NEEDS[feed].items():
            if not getattr(self, key):
                raise Invalid(key, f"the {feed} feed needs this key", f"Set it to {wanted}")
        area = self.area or ""
        if not (entsoe_code(area) if feed == "entsoe" else area.upper() in _FEED_AREAS[feed]):
            remedy = f"Set it to one of {listed(_FEED_AREAS[feed], at_most=60)}"
            raise Invalid("area", f"the {feed} feed has no such area", remedy)
