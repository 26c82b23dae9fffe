"""From a queue's pressure to a price: the part that the paper's constant V plays."""

import numpy as np

from edgectl.control.outlook import Floats, Outlook
from edgectl.control.records import Snapshot

DAY_S = 86_400
LEAST_SPREAD_PER_MWH = 10.0


class PriceScale:
    """A day of prices from now on: those published, and then those of a day earlier.

    A queue that must buy in a share p of some slots, its pressure, pays up to their p-quantile.
    """

    def __init__(self, snapshot: Snapshot, outlook: Outlook) -> None:
        self._slot_s = outlook.slot_s
        day = max(1, round(DAY_S / outlook.slot_s))
        published = outlook.published_per_mwh[:day]
        lacking = day - len(published)
        earlier = outlook.past_price_per_mwh[-lacking:] if lacking else published[:0]
        self._prices = np.concatenate([[snapshot.price_per_mwh], published[1:], earlier])
        self._ranked: dict[int, Floats] = {}
        ranked = self._rank(len(self._prices))
        self.highest_per_mwh = float(ranked[-1])
        self.spread_per_mwh = max(LEAST_SPREAD_PER_MWH, float(ranked[-1] - ranked[0]))

    def price_per_mwh(self, pressure: float, within_s: float = DAY_S) -> float:
        """Above a pressure of 1 it goes on rising, so the most pressed queue is served first."""
        if pressure >= 1:
            return self.highest_per_mwh + self.spread_per_mwh * min(pressure, 100.0)
        ranked = self._rank(max(1, round(within_s / self._slot_s)))
        return ranked.item(int(max(0.0, pressure) * len(ranked)))

    def _rank(self, slots: int) -> Floats:
        if (ranked := self._ranked.get(slots)) is None:
            ranked = self._ranked[slots] = np.sort(self._prices[:slots])
        return ranked
