"""From a queue's pressure to a price: the part that the constant V plays in the paper."""

import numpy as np

from edgectl.control.floats import Floats
from edgectl.control.outlook import Outlook
from edgectl.control.records import Snapshot

DAY_S = 86_400

PRESSED, BEYOND_GRID = 1.0, 2.0
"""The pressures from which a queue takes the grid at any price, and the battery's reserve too."""

_LEAST_SPREAD_PER_MWH = 10.0
_MOST_PRESSURE = 3.0


class PriceScale:
    """A day of prices from now on: those published, and then those of a day earlier.

    A queue that must buy in a share p of its slots, its pressure, pays up to their p-quantile.
    `spare_per_mwh` is what energy is worth that the station has no use for.
    """

    def __init__(self, snapshot: Snapshot, outlook: Outlook) -> None:
        self._slot_s = outlook.slot_s
        day = max(1, round(DAY_S / outlook.slot_s))
        published = outlook.published_per_mwh[:day]
        lacking = day - len(published)
        earlier = outlook.past_price_per_mwh[-lacking:] if lacking else published[:0]
        self._prices = np.concatenate([[snapshot.price_per_mwh], published[1:], earlier])
        self._ranked: dict[int, Floats] = {}
        ranked = self._rank(day)
        self._highest_per_mwh = max(0.0, ranked.item(-1))
        self._spread_per_mwh = max(_LEAST_SPREAD_PER_MWH, ranked.item(-1) - ranked.item(0))
        exports = snapshot.export_limit_kw > 0
        self.spare_per_mwh = max(0.0, snapshot.export_price_per_mwh) if exports else 0.0

    def price_per_mwh(self, pressure: float, within_s: float = DAY_S) -> float:
        """The price that a queue under this pressure pays.

        From `PRESSED` on it is above all prices, and still rises to rank the queues.
        """
        if pressure >= PRESSED:
            return self._highest_per_mwh + self._spread_per_mwh * min(pressure, _MOST_PRESSURE)
        ranked = self._rank(round(within_s / self._slot_s) or 1)
        return ranked.item(int(pressure * len(ranked)))

    def _rank(self, slots: int) -> Floats:
        if (ranked := self._ranked.get(slots)) is None:
            ranked = self._ranked[slots] = self._prices[:slots].copy()
            ranked.sort()
        return ranked
