"""The battery's weight. Its queue is its empty part."""

from collections.abc import Sequence

from edgectl.control.needs import most_charge_kw, most_discharge_kw
from edgectl.control.policies.lyapunov.scale import BEYOND_GRID, PRESSED, PriceScale
from edgectl.control.policies.lyapunov.usage import LevelOdds
from edgectl.control.records import Battery, BidStep

EMPTY_PRESSURE, FULL_PRESSURE = 0.9, 0.05

RISK_AVERSION = 15.0
"""A kWh that vehicles need with a chance of one in this many is held at any price."""

STEPS = 3
"""The parts, each with its own price, of what the battery can take or give in one slot."""

_MARGIN_PER_MWH = 1e-3


class BatteryQueue:
    """The battery's room and charge in one slot, as steps to be priced.

    `levels_kwh` are the middles of the steps: first those that charge, then the others.
    """

    def __init__(self, battery: Battery, duration_s: float) -> None:
        self._battery = battery
        self._round_trip = battery.charge_efficiency * battery.discharge_efficiency
        self._in_kw = most_charge_kw(battery, duration_s) / STEPS
        self._out_kw = most_discharge_kw(battery, duration_s) / STEPS
        self.stored_kwh = battery.stored_kwh * battery.discharge_efficiency
        self.levels_kwh = [
            self.stored_kwh + (step + 0.5) * kw * duration_s / 3600
            for kw in (self._in_kw * self._round_trip, -self._out_kw)
            for step in range(STEPS)
        ]

    def steps(
        self, scale: PriceScale, odds: Sequence[LevelOdds]
    ) -> tuple[tuple[BidStep, ...], tuple[BidStep, ...]]:
        """What it pays to charge and asks to discharge, given the odds of each level."""
        battery, keeps = self._battery, self._round_trip
        parts = list(zip(self.levels_kwh, odds, strict=True))
        charge, discharge = [], []
        for level_kwh, each in parts[:STEPS]:
            price = self._worth(scale, level_kwh, each, PRESSED)
            charge.append(BidStep(self._in_kw, min(price * keeps, price / keeps)))
        for level_kwh, each in parts[STEPS:]:
            price = self._worth(scale, level_kwh, each, BEYOND_GRID)
            discharge.append(BidStep(self._out_kw, price + battery.wear_per_mwh + _MARGIN_PER_MWH))
        return tuple(charge), tuple(discharge)

    def _worth(
        self, scale: PriceScale, level_kwh: float, odds: LevelOdds, most_pressure: float
    ) -> float:
        """What stored energy at one level is worth.

        Per MWh that would leave the battery. Below 0, room for negative prices is worth more.
        """
        battery = self._battery
        usable_kwh = battery.capacity_kwh * battery.discharge_efficiency
        fill = min(1.0, max(0.0, level_kwh / usable_kwh)) if usable_kwh else 1.0
        price = scale.price_per_mwh(EMPTY_PRESSURE - (EMPTY_PRESSURE - FULL_PRESSURE) * fill**0.5)
        if price > 0 or not battery.charge_from_grid:
            price = odds.used * price + (1 - odds.used) * scale.spare_per_mwh
            # Where all prices are equal, stored energy still goes before the grid's.
            price = max(0.0, price - battery.wear_per_mwh - 2 * _MARGIN_PER_MWH)
        held = scale.price_per_mwh(most_pressure) - battery.wear_per_mwh - 2 * _MARGIN_PER_MWH
        return price + max(0.0, held - price) * min(1.0, RISK_AVERSION * odds.needed)
