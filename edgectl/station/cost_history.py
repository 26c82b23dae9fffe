"""What a kWh has cost the site lately, so that energy is priced at the time it was charged."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import TypeAlias

from msgspec.structs import replace

from edgectl.control.market import QUARTER_S
from edgectl.control.tariff import Tariff
from edgectl.control.unit_cost import GridPrices, UnitCost, blended
from edgectl.station.snapshots import Prices
from edgectl.store.records import CostInterval

DETAILED_S = 900.0
"""Each measurement is kept for this long, and then only the mean of its quarter of an hour."""
KEPT_S = 7 * 86_400.0
LONGEST_SPAN_S = 35 * 86_400.0
"""Energy is spread over no more than this, as a charger's clock may give any time."""
HELD_S = 120.0
"""A measurement stands for this long. After that the flows are unknown."""
_LEAST_SPAN_S = 1e-3

_Piece: TypeAlias = tuple[float, float | None, float]
"""Seconds, with their cost per MWh and their share of own generation."""
_END = attrgetter("end_s")


class TariffPrices:
    """The all-in prices of any time for which a spot price is known, in steps of `step_s`."""

    def __init__(self, spot: Prices, tariff: Tariff, step_s: float) -> None:
        self._spot, self._tariff, self.step_s = spot, tariff, step_s
        self._latest: tuple[float, GridPrices] | None = None

    def at(self, time_s: float) -> GridPrices | None:
        start_s = time_s // self.step_s * self.step_s
        if self._latest is None or self._latest[0] != start_s:
            if not len(spot := self._spot.published(start_s, self.step_s)[:1]):
                return None
            import_per_mwh = float(self._tariff.import_per_mwh(start_s, self.step_s, spot)[0])
            export_per_mwh = float(self._tariff.export_per_mwh(spot)[0])
            prices = GridPrices(import_per_mwh, export_per_mwh, self._tariff.export_limit_kw)
            self._latest = start_s, prices
        return self._latest[1]

    def mean_import_per_mwh(self, from_s: float, until_s: float) -> float | None:
        """None unless every price in that time is known."""
        step_s = self.step_s if until_s - from_s < 86_400 else QUARTER_S
        total, time_s = 0.0, from_s // step_s * step_s
        while time_s < until_s:
            steps = math.ceil((until_s - time_s) / step_s)
            if not len(spot := self._spot.published(time_s, step_s)[:steps]):
                return None
            prices = self._tariff.import_per_mwh(time_s, step_s, spot)
            end_s = time_s + len(spot) * step_s
            outside = prices[0] * max(0.0, from_s - time_s) + prices[-1] * max(0.0, end_s - until_s)
            total, time_s = total + float(prices.sum() * step_s - outside), end_s
        return total / (until_s - from_s)


class CostHistory:
    """The unit costs of the last week. Time that is not on record costs the import price."""

    def __init__(self, quarters: Sequence[CostInterval]) -> None:
        self._quarters: list[CostInterval] = []
        for each in quarters:
            _append(self._quarters, each, KEPT_S)
        self._details: list[CostInterval] = []
        self.present: UnitCost | None = None
        """The latest measurement, which holds from `end_s` on."""
        self.end_s = quarters[-1].end_s if quarters else -math.inf

    def add(self, interval: CostInterval, *, continues: bool) -> CostInterval:
        """Add an interval within one quarter of an hour, and return its row for the journal.

        If it `continues` the one before, at the same prices, the two share a row.
        """
        _append(self._details, interval, DETAILED_S)
        last = self._quarters[-1] if continues and self._quarters else None
        if last and last.end_s == interval.start_s and interval.start_s % QUARTER_S:
            interval = _joined(self._quarters.pop(), interval)
        _append(self._quarters, interval, KEPT_S)
        return interval

    def mean(self, from_s: float, until_s: float, prices: TariffPrices) -> UnitCost:
        """The mean over time. It has no price if any part of that time had none."""
        from_s = max(min(from_s, until_s - _LEAST_SPAN_S), until_s - LONGEST_SPAN_S)
        total_s = own_s = 0.0
        money: float | None = 0.0
        for span_s, per_mwh, own_share in self._pieces(from_s, until_s, prices):
            total_s, own_s = total_s + span_s, own_s + span_s * own_share
            money = None if money is None or per_mwh is None else money + span_s * per_mwh
        return UnitCost(None if money is None else money / total_s, own_s / total_s)

    def _pieces(self, time_s: float, until_s: float, prices: TariffPrices) -> Iterator[_Piece]:
        detailed_s = min(until_s, self._details[0].start_s) if self._details else until_s
        held = []
        if now := self.present:
            held = [CostInterval(self.end_s, self.end_s + HELD_S, now.per_mwh, now.own_share)]
        for known, last_s in (
            (self._quarters, detailed_s),
            (self._details, until_s),
            (held, until_s),
        ):
            for index in range(bisect_right(known, time_s, key=_END), len(known)):
                each = known[index]
                if max(time_s, each.start_s) >= last_s:
                    break
                if each.start_s > time_s:
                    yield _unrecorded(time_s, each.start_s, prices)
                    time_s = each.start_s
                end_s = min(each.end_s, last_s)
                yield end_s - time_s, each.cost_per_mwh, each.own_share
                time_s = end_s
        if time_s < until_s:
            yield _unrecorded(time_s, until_s, prices)


def _unrecorded(from_s: float, until_s: float, prices: TariffPrices) -> _Piece:
    return until_s - from_s, prices.mean_import_per_mwh(from_s, until_s), 0.0


def _append(intervals: list[CostInterval], new: CostInterval, kept_s: float) -> None:
    """Those that end later than the new one begins are from before the calendar was set back."""
    del intervals[bisect_right(intervals, new.start_s, key=_END) :]
    del intervals[: bisect_right(intervals, new.start_s - kept_s, key=_END)]
    intervals.append(new)


def _joined(first: CostInterval, second: CostInterval) -> CostInterval:
    earlier, later = (UnitCost(each.cost_per_mwh, each.own_share) for each in (first, second))
    mean = blended(earlier, later, (second.end_s - second.start_s) / (second.end_s - first.start_s))
    return replace(
        first,
        end_s=second.end_s,
        cost_per_mwh=mean.per_mwh,
        own_share=mean.own_share,
        charging_kwh=first.charging_kwh + second.charging_kwh,
        charging_cost=first.charging_cost + second.charging_cost,
    )
