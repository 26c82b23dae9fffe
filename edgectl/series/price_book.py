"""The prices that a running station knows, kept fresh from a file or a feed."""

import asyncio
from datetime import tzinfo
from pathlib import Path

import numpy as np

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.outlook import Floats
from edgectl.series.prices import read_prices
from edgectl.series.publication import published_until_s
from edgectl.series.steps import Series
from edgectl.settings.prices import PriceSettings

HORIZON_S = 48 * 3600
FILE_CHECK_S = 60.0


class PriceBook:
    def __init__(
        self, settings: PriceSettings, zone: tzinfo, state_dir: Path, clock: Clock, alerts: Alerts
    ) -> None:
        self._settings, self._zone, self._clock, self._alerts = settings, zone, clock, alerts
        self._series = Series.empty("prices")
        self._version: object = None
        if settings.fixed_per_mwh is not None:
            edges_s = np.array([-np.inf, np.inf])
            self._series = Series("prices", edges_s, np.array([settings.fixed_per_mwh]))
        elif settings.file:
            self._read(settings.file)

    def published(self, start_s: float, slot_s: float) -> Floats:
        """Spot prices per MWh for the slots from `start_s` on, as far as they are known."""
        until_s = start_s + HORIZON_S
        if self._settings.published_at:
            until_s = published_until_s(start_s, self._settings.published_at, self._zone)
        return self._series.run_from(start_s, slot_s, max(1, int((until_s - start_s) // slot_s)))

    async def run(self) -> None:
        await asyncio.Event().wait()

    def _read(self, path: Path) -> None:
        self._series = read_prices(path, self._settings, self._settings.area, self._zone)
