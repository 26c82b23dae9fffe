"""Parses ENTSO-E's XML market documents into a sheet of periods and prices."""

import re
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain, repeat
from pathlib import Path

import numpy as np
from msgspec import Struct

from edgectl.clock import iso_time
from edgectl.errors import InputError
from edgectl.series.tables.cells import Cells, Rows, pack, utc_cells
from edgectl.series.tables.sheet import Sheet, SheetColumn, check_size
from edgectl.series.tables.xml_stream import XmlStream
from edgectl.text import quoted

# The day-ahead market went from hours to quarters then. Before it, quarters that stand beside
# hours come from a separate, smaller auction.
_QUARTERS_SINCE_S = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()
_DAY_AHEAD, _HELD_UNTIL_NEXT_POINT = "A01", "A03"
_LONGEST_NAME = 40
_CONTRACT = "contract_MarketAgreement.type"
_AUCTION = "classificationSequence_AttributeInstanceComponent.position"
_OF_A_SERIES = frozenset(
    [
        _CONTRACT,
        _AUCTION,
        "in_Domain.mRID",
        "curveType",
        "currency_Unit.name",
        "price_Measure_Unit.name",
    ]
)
_OF_A_PERIOD = frozenset(
    [("timeInterval", "start"), ("timeInterval", "end"), ("Period", "resolution")]
)


class _Period(Struct, frozen=True):
    """`positions` are C ints and `prices` packed cells, one of each for a point."""

    area: str
    unit: str
    start_s: float
    end_s: float
    step_s: int
    is_held: bool
    positions: bytes
    prices: bytes

    @property
    def count(self) -> int:
        return int((self.end_s - self.start_s) // self.step_s)


_AsWritten = tuple[dict[str, str], bytes, bytes]
"""A period's fields, positions and prices."""


def read_market_document(xml: XmlStream, source: Path | str) -> Sheet:
    """Read the coupled market's day-ahead prices. A reply that there are none has no rows."""
    try:
        periods: list[_Period] = []
        others: list[tuple[float, float, str]] = []
        for series, written in _time_series(xml, source):
            if auction := _other_auction(series):
                others += [(*_span_s(each[0]), auction) for each in written]
            else:
                periods += [_period(series, *each) for each in written]
        periods = _chosen(periods)
        check_size(source, sum(abs(each.count) for each in periods), 1)
        columns = _columns(periods)
    except (ValueError, OverflowError) as error:
        cause = f"a period is not as ENTSO-E writes it ({quoted(error, 100)})"
        raise InputError(source, "", cause, "Download it again") from None
    return Sheet(
        source=source,
        columns=columns,
        numbers=range(1, len(columns[0].cells) + 1),
        format="XML",
        counted_in="point",
        left_out=_left_out(periods, others),
    )


def check_acknowledgement(xml: XmlStream, source: Path | str) -> None:
    """Refuse a reply without data, unless it only says that there are none."""
    reasons = (text for parent, name, _, text in xml if (parent, name) == ("Reason", "text"))
    if "no matching data" not in (reason := next(reasons, "")).lower():
        raise InputError(source, "", f"ENTSO-E says {quoted(reason, 200)}", "Mend the request")


def _time_series(
    xml: XmlStream, source: Path | str
) -> Iterator[tuple[dict[str, str], list[_AsWritten]]]:
    series: dict[str, str] = {}
    period: dict[str, str] = {}
    written: list[_AsWritten] = []
    positions, prices, position, price = array("i"), bytearray(), "", ""
    for parent, name, _, text in xml:
        if parent == "Point":
            position = text if name == "position" else position
            price = text if name == "price.amount" else price
        elif name == "Point":
            positions.append(int(position))
            prices += pack([price])
            position = price = ""
        elif (parent, name) in _OF_A_PERIOD:
            period[name] = text
        elif name == "Period":
            written.append((period, positions.tobytes(), bytes(prices)))
            period, positions, prices = {}, array("i"), bytearray()
        elif name in _OF_A_SERIES:
            series[name] = text
        elif name == "TimeSeries":
            yield series, written
            series, written = {}, []
        elif (parent, name) == (xml.root, "type") and text not in ("A44", ""):
            cause = f"this XML (type {quoted(text)}) is not an ENTSO-E document of prices"
            raise InputError(source, "", cause, "Download the day-ahead prices, document type A44")


def _other_auction(series: dict[str, str]) -> str:
    if (series.get(_CONTRACT) or _DAY_AHEAD) != _DAY_AHEAD:
        return "an intraday auction"
    return (
        ""
        if series.get(_AUCTION, "") in ("", "1")
        else f"sequence {quoted(series[_AUCTION], 9)[1:-1]}"
    )


def _left_out(periods: list[_Period], others: list[tuple[float, float, str]]) -> str:
    """Name the first day for which there are only prices of another auction."""
    starts_s, ends_s = np.array([(each.start_s, each.end_s) for each in periods]).reshape(-1, 2).T
    for start_s, end_s, auction in sorted(set(others)):
        if not ((starts_s < end_s) & (ends_s > start_s)).any():
            span = f"from {iso_time(start_s)} to {iso_time(end_s)}"
            return (
                f"{span} there are only prices of {auction}, not of the coupled day-ahead auction"
            )
    return ""


def _span_s(period: dict[str, str]) -> tuple[float, float]:
    start, end = (datetime.fromisoformat(period.get(key, "")) for key in ("start", "end"))
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp(), end.replace(
        tzinfo=end.tzinfo or UTC
    ).timestamp()


def _period(
    series: dict[str, str], period: dict[str, str], positions: bytes, prices: bytes
) -> _Period:
    if not (step := re.fullmatch(r"PT([1-9]\d?)([MH])", period.get("resolution", ""))):
        raise ValueError(f"resolution {period.get('resolution', '')}")
    per = series.get("price_Measure_Unit.name") or "MWh"
    start_s, end_s = _span_s(period)
    return _Period(
        area=series.get("in_Domain.mRID", "")[:_LONGEST_NAME],
        unit=f"{series.get('currency_Unit.name', '')} per {per}"[:_LONGEST_NAME],
        start_s=start_s,
        end_s=end_s,
        step_s=int(step[1]) * (3600 if step[2] == "H" else 60),
        is_held=series.get("curveType") == _HELD_UNTIL_NEXT_POINT,
        positions=positions,
        prices=prices,
    )


def _chosen(periods: list[_Period]) -> list[_Period]:
    """Drop repeated periods. Of a day at two resolutions, keep the market's own."""
    steps_s: dict[tuple[str, float], set[int]] = {}
    for period in periods:
        steps_s.setdefault((period.area, period.start_s), set()).add(period.step_s)
    return [
        period
        for period in dict.fromkeys(periods)
        if period.step_s
        == (min if period.start_s >= _QUARTERS_SINCE_S else max)(
            steps_s[period.area, period.start_s]
        )
    ]


def _columns(periods: list[_Period]) -> list[SheetColumn]:
    parts = [(period, *_rows(period)) for period in periods]
    starts_s = [period.start_s + (positions - 1) * period.step_s for period, positions, _ in parts]
    ends_s = [each + period.step_s for each, period in zip(starts_s, periods, strict=True)]
    cells = {
        "start": utc_cells(np.concatenate([[], *starts_s])),
        "end": utc_cells(np.concatenate([[], *ends_s])),
        "area": chain.from_iterable(repeat(each.area, len(rows)) for each, rows, _ in parts),
        "price": chain.from_iterable(Cells(each.prices).take(points) for each, _, points in parts),
        "unit": chain.from_iterable(repeat(each.unit, len(rows)) for each, rows, _ in parts),
    }
    return [SheetColumn(name, Cells.of(each)) for name, each in cells.items()]


def _rows(period: _Period) -> tuple[Rows, Rows]:
    """Each row's position and point. A held curve leaves out repeated points, even at its end."""
    written = np.frombuffer(period.positions, np.intc).astype(np.intp)
    points = np.argsort(written, kind="stable")
    positions = written[points]
    for position in positions[(positions < 1) | (positions > period.count)]:
        raise ValueError(f"position {position} of {period.count}")
    if not period.is_held:
        return positions, points
    runs = np.diff(positions, append=period.count + 1).clip(1)
    return np.repeat(positions - np.cumsum(runs) + runs, runs) + np.arange(runs.sum()), np.repeat(
        points, runs
    )
