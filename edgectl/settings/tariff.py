"""The [tariff] table: what a bill holds besides the spot price. Each part is off unless set."""

import math
from datetime import time, tzinfo
from typing import Annotated, Literal, get_args

from msgspec import Meta

from edgectl.control.tariff import FeePeriod, Tariff
from edgectl.settings.values import Invalid, NonNegative, Positive, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Month = Annotated[int, Meta(ge=1, le=12)]
Fee = Annotated[float, Meta(ge=-100_000, le=100_000)]
SellingPrice = Annotated[float, Meta(ge=0, le=10_000_000)]


class PeriodSettings(Table):
    """A time-of-use fee, in local time. Fees of periods that overlap add up."""

    fee_per_mwh: Fee
    start: time = time()
    end: time = time()
    days: Annotated[tuple[Weekday, ...], Meta(min_length=1)] = WEEKDAYS
    months: Annotated[tuple[Month, ...], Meta(min_length=1)] = tuple(range(1, 13))

    def __post_init__(self) -> None:
        for key, moment in (("start", self.start), ("end", self.end)):
            if moment.tzinfo:
                raise Invalid(key, "this is a local time", "Leave out the offset")

    def period(self) -> FeePeriod:
        return FeePeriod(
            fee_per_mwh=self.fee_per_mwh,
            start_minute=self.start.hour * 60 + self.start.minute,
            end_minute=self.end.hour * 60 + self.end.minute,
            weekdays=frozenset(map(WEEKDAYS.index, self.days)),
            months=frozenset(self.months),
        )


class TariffSettings(Table):
    """`[tariff]`: fees, tax, export terms and peak charges, and what drivers pay."""

    fee_per_mwh: Fee = 0.0
    periods: Annotated[tuple[PeriodSettings, ...], Meta(max_length=200)] = ()
    tax_percent: Annotated[float, Meta(ge=0, le=100)] = 0.0
    export_limit_kw: NonNegative = 0.0
    export_per_mwh: Fee = 0.0
    export_spot_percent: Annotated[float, Meta(ge=0, le=100)] = 0.0
    peak_per_kw: NonNegative = 0.0
    peak_cap_kw: Positive | None = None
    selling_per_mwh: SellingPrice | None = None

    def __post_init__(self) -> None:
        if (self.export_per_mwh or self.export_spot_percent) and not self.export_limit_kw:
            cause = "export has a price, but none is allowed"
            raise Invalid("export_limit_kw", cause, "Set it to the most that the site may export")

    def tariff(self, zone: tzinfo) -> Tariff:
        return Tariff(
            zone=zone,
            fee_per_mwh=self.fee_per_mwh,
            periods=tuple(period.period() for period in self.periods),
            tax_share=self.tax_percent / 100,
            export_limit_kw=self.export_limit_kw,
            export_fixed_per_mwh=self.export_per_mwh,
            export_spot_share=self.export_spot_percent / 100,
            peak_per_kw=self.peak_per_kw,
            peak_cap_kw=self.peak_cap_kw or math.inf,
        )
