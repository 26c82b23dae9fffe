"""Parses ENTSO-E's XML market documents into a sheet of periods and prices."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from msgspec import Struct

from edgectl.errors import InputError
from edgectl.series.sheet import MAX_ROWS, Sheet, SheetColumn, check_size
from edgectl.text import quoted

# The day-ahead market went from hours to quarters then. Before it, quarters that stand beside
# hours come from a separate, smaller auction.
_QUARTERS_SINCE = datetime(2025, 9, 30, 22, tzinfo=UTC)
_COLUMNS = ("start", "end", "area", "price", "unit")
_DAY_AHEAD, _HELD_UNTIL_NEXT_POINT = "A01", "A03"


class _Period(Struct, frozen=True):
    area: str
    unit: str
    start: datetime
    end: datetime
    step: timedelta
    is_held: bool
    points: tuple[tuple[int, str], ...]


def read_market_document(text: str, source: Path | str) -> Sheet:
    """Read the coupled market's day-ahead prices. A reply that there are none has no rows."""
    root = _parse(text, source)
    kind = root.tag.rpartition("}")[2]
    if kind == "Acknowledgement_MarketDocument":
        if "no matching data" not in (reason := _text(root, "Reason/text")).lower():
            raise InputError(source, "", f"ENTSO-E says {quoted(reason, 200)}", "Mend the request")
    elif kind != "Publication_MarketDocument" or _text(root, "type") not in ("A44", ""):
        cause = f"this XML ({quoted(kind)}) is not an ENTSO-E document of prices"
        raise InputError(source, "", cause, "Download the day-ahead prices, document type A44")
    try:
        periods = _chosen(list(_periods(root)))
        check_size(source, sum(abs(p.end - p.start) // p.step for p in periods), len(_COLUMNS))
        rows = [row for period in periods for row in _rows(period)]
    except (ValueError, OverflowError) as error:
        cause = f"a period is not as ENTSO-E writes it ({quoted(error, 100)})"
        raise InputError(source, "", cause, "Download it again") from None
    columns = [SheetColumn(name, [row[at] for row in rows]) for at, name in enumerate(_COLUMNS)]
    return Sheet(
        source=source, columns=columns, numbers=range(1, len(rows) + 1), counted_in="point"
    )


def _parse(text: str, source: Path | str) -> Element:
    if "<!DOCTYPE" in text or text.count("<") > 8 * MAX_ROWS:
        cause = "this XML declares a document type or is far too long"
        raise InputError(source, "", cause, "Use the file as ENTSO-E serves it")
    try:
        return fromstring(text.strip())
    except ParseError as error:
        cause = f"this is not valid XML ({error})"
        raise InputError(source, "", cause, "Download it again") from None


def _text(element: Element, path: str) -> str:
    return element.findtext("{*}" + path.replace("/", "/{*}"), "").strip()


def _periods(root: Element) -> Iterator[_Period]:
    for series in root.iterfind("{*}TimeSeries"):
        contract = _text(series, "contract_MarketAgreement.type") or _DAY_AHEAD
        auction = _text(series, "classificationSequence_AttributeInstanceComponent.position")
        if contract != _DAY_AHEAD or auction not in ("", "1"):
            continue
        currency, per = (_text(series, f"{key}_Unit.name") for key in ("currency", "price_Measure"))
        for period in series.iterfind("{*}Period"):
            points = (
                (int(_text(point, "position")), _text(point, "price.amount"))
                for point in period.iterfind("{*}Point")
            )
            yield _Period(
                area=_text(series, "in_Domain.mRID"),
                unit=f"{currency} per {per or 'MWh'}",
                start=_moment(_text(period, "timeInterval/start")),
                end=_moment(_text(period, "timeInterval/end")),
                step=_step(_text(period, "resolution")),
                is_held=_text(series, "curveType") == _HELD_UNTIL_NEXT_POINT,
                points=tuple(sorted(points)),
            )


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _step(resolution: str) -> timedelta:
    if not (match := re.fullmatch(r"PT([1-9]\d?)([MH])", resolution)):
        raise ValueError(f"resolution {resolution}")
    return timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))


def _chosen(periods: list[_Period]) -> list[_Period]:
    """Drop repeated periods. Of a day at two resolutions, keep the market's own."""
    steps: dict[tuple[str, datetime], list[timedelta]] = {}
    for period in periods:
        steps.setdefault((period.area, period.start), []).append(period.step)
    return [
        period
        for period in dict.fromkeys(periods)
        if period.step
        == (min if period.start >= _QUARTERS_SINCE else max)(steps[period.area, period.start])
    ]


def _rows(period: _Period) -> Iterator[tuple[str, ...]]:
    """Expand a period into rows. A held curve leaves out repeated points, even at its end."""
    count = (period.end - period.start) // period.step
    following = [position for position, _ in period.points[1:]] + [count + 1]
    for (position, price), after in zip(period.points, following, strict=False):
        if not 1 <= position <= count:
            raise ValueError(f"position {position} of {count}")
        for at in range(position, max(after, position + 1) if period.is_held else position + 1):
            start = period.start + (at - 1) * period.step
            end = start + period.step
            yield start.isoformat(), end.isoformat(), period.area, price, period.unit
