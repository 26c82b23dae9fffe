"""Tracks how many drivers have left short, and puts a price on the next one."""

import math
from collections import deque

from msgspec import Struct

from edgectl.control.drivers.records import DEFAULT_RISK, PastStay

WINDOW_S = 28 * 86_400

_LACKING_PER_RISK = 0.5
"""A driver who leaves short lacks about half the need, so this part of the risk may go missing."""
_LEAST_ALLOWED = 1.0
"""In drivers. Without it, a new or very small station could make nobody wait."""
_DEVIATIONS_IN_HAND = 0.5
"""Who left short is only estimated, so part of that estimate's spread counts as spent too."""
_LEAST_CREDIT = 0.05
_PRICE_AT_ONE = 1.0
"""With one driver to spare at the default risk, a short one costs this many usual charges."""
_FADING_CREDIT = 8.0
"""The price falls as the credit grows, and past so many drivers it falls quickly."""


class RealisedRisk(Struct, frozen=True):
    """Of the `drivers` who left in the last four weeks, about `short` left short."""

    drivers: int
    short: float

    @property
    def share(self) -> float | None:
        return self.short / self.drivers if self.drivers else None


class RiskPrices(Struct, frozen=True):
    """What it costs to leave a driver short, and each kWh lacking, in kWh at the usual price."""

    short_kwh: float
    per_lacking_kwh: float


class RiskAccount:
    """Each finished stay earns `risk` of a short driver, and spends its chance of being one.

    The price of a short driver rises steeply as the credit runs out. So the realised share stays
    below the risk whatever the beliefs' errors, and the risk goes where waiting earns most.
    """

    def __init__(self, risk: float) -> None:
        self._risk = risk
        self._stays: deque[PastStay] = deque()
        self._short = self._variance = self._energy_kwh = self._lacking_kwh = 0.0

    def add(self, stay: PastStay) -> None:
        if stay.short is not None:
            self._stays.append(stay)
            self._count(stay, 1.0)

    def realised(self, now_s: float) -> RealisedRisk:
        while self._stays and self._stays[0].departure_s < now_s - WINDOW_S:
            self._count(self._stays.popleft(), -1.0)
        return RealisedRisk(len(self._stays), max(0.0, self._short))

    def prices(self, usual_kwh: float, now_s: float) -> RiskPrices:
        """`usual_kwh` is what a vehicle takes at this site."""
        realised = self.realised(now_s)
        short = realised.short + _DEVIATIONS_IN_HAND * math.sqrt(max(0.0, self._variance))
        lacking = self._lacking_kwh / (_LACKING_PER_RISK * usual_kwh)
        return RiskPrices(
            short_kwh=self._price(realised.drivers, short) * usual_kwh,
            per_lacking_kwh=self._price(self._energy_kwh / usual_kwh, lacking),
        )

    def _price(self, drivers: float, spent: float) -> float:
        credit = max(_LEAST_CREDIT, max(_LEAST_ALLOWED, self._risk * drivers) - spent)
        scale = _PRICE_AT_ONE * DEFAULT_RISK / max(self._risk, 1e-6)
        return scale * math.exp(-credit / _FADING_CREDIT) / credit

    def _count(self, stay: PastStay, sign: float) -> None:
        short = stay.short or 0.0
        self._short += sign * short
        self._variance += sign * short * (1 - short)
        self._energy_kwh += sign * stay.energy_kwh
        self._lacking_kwh += sign * stay.lacking_kwh
