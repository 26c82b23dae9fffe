"""The tariff: fees, tax, export and the monthly peak charge on top of spot prices."""

from datetime import UTC, datetime, tzinfo

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.market import QUARTER_S
from edgectl.control.records import Peak


class FeePeriod(Struct, frozen=True, kw_only=True):
    """A time-of-use fee. Minutes count from local midnight; a period that does not end after it
    starts runs through midnight. Weekdays (Monday is 0) and months are those of the moment."""

    fee_per_mwh: float
    start_minute: int = 0
    end_minute: int = 0
    weekdays: frozenset[int] = frozenset(range(7))
    months: frozenset[int] = frozenset(range(1, 13))

    def holds_at(self, moment: datetime) -> bool:
        minute = moment.hour * 60 + moment.minute
        if self.start_minute < self.end_minute:
            in_hours = self.start_minute <= minute < self.end_minute
        else:
            in_hours = minute >= self.start_minute or minute < self.end_minute
        return in_hours and moment.weekday() in self.weekdays and moment.month in self.months


class Tariff(Struct, frozen=True, kw_only=True):
    """What a station pays and earns beyond the spot price."""

    zone: tzinfo = UTC
    fee_per_mwh: float = 0.0
    periods: tuple[FeePeriod, ...] = ()
    tax_share: float = 0.0
    export_limit_kw: float = 0.0
    export_fixed_per_mwh: float = 0.0
    export_spot_share: float = 0.0
    peak_per_kw: float = 0.0
    peak_cap_kw: float = float("inf")

    def import_per_mwh(self, start_s: float, slot_s: float, spot_per_mwh: Floats) -> Floats:
        """All-in prices for the slots from `start_s` on. A slot pays the fees of its middle."""
        prices = spot_per_mwh + self.fee_per_mwh
        if self.periods:
            middles_s = start_s + slot_s * (np.arange(len(prices)) + 0.5)
            prices += [self._period_fee_per_mwh(time_s) for time_s in middles_s]
        return prices * (1 + self.tax_share)

    def export_per_mwh(self, spot_per_mwh: Floats) -> Floats:
        return spot_per_mwh * self.export_spot_share + self.export_fixed_per_mwh

    def grid_limit_kw(self, connection_kw: float) -> float:
        """The connection, or the peak cap if that is lower.

        A draw that never passes the cap keeps every 15-minute mean below it too.
        """
        return min(connection_kw, self.peak_cap_kw)

    def peak(self, highest_kw: float) -> Peak | None:
        """The charge on draw above the month's highest mean so far, if there is one."""
        if not self.peak_per_kw:
            return None
        return Peak(highest_kw, self.peak_per_kw * (1 + self.tax_share))

    def _period_fee_per_mwh(self, time_s: float) -> float:
        moment = datetime.fromtimestamp(time_s, self.zone)
        return sum(period.fee_per_mwh for period in self.periods if period.holds_at(moment))


class MonthPeak:
    """The highest mean import over a quarter of the clock's hour, in each local month."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._highest_kw: dict[tuple[int, int], float] = {}
        self._quarter = 0
        self._quarter_kw = self._counted_s = 0.0

    def add(self, start_s: float, duration_s: float, grid_kw: float) -> None:
        """Count a stretch of constant draw. Stretches come oldest first."""
        end_s = start_s + duration_s
        while start_s < end_s:
            quarter, month = int(start_s // QUARTER_S), self._month_of(start_s)
            until_s = min(end_s, (quarter + 1) * QUARTER_S)
            if quarter != self._quarter:
                self._quarter, self._quarter_kw = quarter, 0.0
            self._quarter_kw += max(0.0, grid_kw) * (until_s - start_s) / QUARTER_S
            self._highest_kw[month] = max(self._highest_kw.get(month, 0.0), self._quarter_kw)
            start_s = self._counted_s = until_s

    def restore(self, time_s: float, peak_kw: float) -> None:
        """Take in a peak that the month of `time_s` had reached before a restart."""
        self._highest_kw[self._month_of(time_s)] = max(self.highest_kw(time_s), peak_kw)

    def highest_kw(self, time_s: float) -> float:
        return self._highest_kw.get(self._month_of(time_s), 0.0)

    def quarter_so_far(self, time_s: float) -> tuple[float, float]:
        """The share of the present quarter that has been counted, and its mean import."""
        share = self._counted_s / QUARTER_S - time_s // QUARTER_S
        return (share, self._quarter_kw / share) if 0 < share < 1 else (0.0, 0.0)

    def peaks_kw(self) -> list[float]:
        """The peak of each month so far, oldest first."""
        return list(self._highest_kw.values())

    def _month_of(self, time_s: float) -> tuple[int, int]:
        moment = datetime.fromtimestamp(time_s, self._zone)
        return moment.year, moment.month
