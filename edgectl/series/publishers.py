"""Recognises publishers' price files, and supplies the unit and zone that they leave out."""

import re

from msgspec import Struct
from msgspec.structs import replace

from edgectl.dates import ambiguous_day_month
from edgectl.series.sheet import Sheet, SheetColumn
from edgectl.settings.files import Hints
from edgectl.settings.values import Zone


class Publisher(Struct, frozen=True, kw_only=True):
    """How to recognise one publisher's files, and what they imply.

    Patterns are matched against column names in lower case, with letters and digits only.

    A file is this publisher's if `mark` matches a column or the JSON list's key, and `prices` a
    column. Where each area has a column of its own, the group in `prices` is the area. With
    `pads_hours`, an hour's price may stand in its first quarter, above three empty ones.
    """

    mark: str
    prices: str
    unit: str = "EUR/MWh"
    zone: str | None = None
    is_day_first: bool = False
    usual_area: str | None = None
    pads_hours: bool = False

    def price_columns(self, sheet: Sheet) -> dict[str, SheetColumn]:
        """The price columns by area, or under "" if they name none."""
        matches = ((re.fullmatch(self.prices, _key(each)), each) for each in sheet.columns)
        return {"".join(match.groups("")): column for match, column in matches if match}

    def completed(self, hints: Hints, starts: SheetColumn) -> Hints:
        """Add the publisher's zone and date order, which a spreadsheet may have turned round."""
        if self.zone:
            hints = replace(hints, timezone=Zone(self.zone))
        if self.is_day_first and not hints.date_order:
            is_turned = any(pair[1] > 12 for pair in map(ambiguous_day_month, starts.cells) if pair)
            hints = replace(hints, date_order="month-first" if is_turned else "day-first")
        return hints


PUBLISHERS = (
    # ENTSO-E
    Publisher(
        mark="mtu.*|time(?:utc|ces?t|ees?t|wes?t).*",
        prices="dayaheadprice.*mwh",
        is_day_first=True,
    ),
    # SMARD
    Publisher(
        mark=".*(?:auflosungen|resolutions)|(?:deutschland|germany)luxemb.*",
        prices=r"(?!anrainer|.*neighbo)(.+?)(?:€|euro?)mwh.*",
        zone="Europe/Berlin",
        usual_area="DE-LU",
        pads_hours=True,
    ),
    # SMARD's chart data
    Publisher(mark="series", prices="value"),
    # Energi Data Service
    Publisher(
        mark="(?:hour|time)(?:utc|dk)",
        prices="(?:spot|dayahead)priceeur",
    ),
    # Energi Data Service, with prices in kroner only
    Publisher(
        mark="(?:hour|time)(?:utc|dk)",
        prices="(?:spot|dayahead)pricedkk",
        unit="DKK/MWh",
    ),
    # aWATTar
    Publisher(mark="starttimestamp", prices="marketprice"),
    # Nord Pool's JSON
    Publisher(mark="deliverystart", prices="entryperarea(.+)"),
    # Nord Pool's CSV
    Publisher(
        mark="deliverystart.+",
        prices="(.+)price(?:eur|dkk|nok|sek|gbp|pln|ron|bgn)",
    ),
    # Octopus Energy
    Publisher(mark="validfrom", prices="valueincvat", unit="p/kWh"),
    # Ameren, whose hours end at 01 to 24 in Eastern Standard Time all year
    Publisher(
        mark="hourlypricedetails",
        prices="price",
        unit="USD/kWh",
        zone="Etc/GMT+5",
    ),
)


def recognise(sheet: Sheet) -> Publisher | None:
    keys = [sheet.list_name, *map(_key, sheet.columns)]
    for publisher in PUBLISHERS:
        is_marked = any(re.fullmatch(publisher.mark, key) for key in keys)
        if is_marked and publisher.price_columns(sheet):
            return publisher
    return None


def _key(column: SheetColumn) -> str:
    return column.words.replace(" ", "")
