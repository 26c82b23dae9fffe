"""Keeps a feed's last prices on disk, so that a restart needs no network."""

import hashlib
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from edgectl.series.local_files import replace_file
from edgectl.series.price_feeds.services import feed_name
from edgectl.series.steps import Series
from edgectl.settings.prices import PriceSettings

# Stored digests are of these keys in this order. Any other counts only where it is set.
_FIRST_KEYS = (
    "timezone", "date_order", "decimal", "column", "unit", "fixed_per_mwh", "file", "feed", "url",
    "area", "token", "product", "published_at", "refresh_seconds",
)  # fmt: skip


class _Stored(msgspec.Struct, frozen=True):
    format: Literal[1]
    source: str
    edges_s: list[float]
    prices_per_mwh: list[float | None]


class PriceCache:
    """The file `prices.json` in the state directory."""

    def __init__(self, settings: PriceSettings, state_dir: Path) -> None:
        self._path, self._name = state_dir / "prices.json", feed_name(settings)
        # Prices of another area or unit must not be taken for ours. An address may hold a secret.
        self._source = hashlib.sha256(_source_text(settings).encode()).hexdigest()
        self._on_disk = b""

    def load(self) -> Series:
        """Read the prices, which are empty if the file is missing, damaged or of another source."""
        try:
            self._on_disk = self._path.read_bytes()
            stored = msgspec.json.decode(self._on_disk, type=_Stored)
        except (OSError, ValueError, msgspec.DecodeError):
            return Series.empty(self._name)
        edges_s, prices = np.array(stored.edges_s), np.array(stored.prices_per_mwh, dtype=float)
        is_sound = len(edges_s) == len(prices) + 1 and (np.diff(edges_s) > 0).all()
        if stored.source != self._source or not is_sound:
            return Series.empty(self._name)
        return Series(self._name, edges_s, prices)

    def save(self, series: Series) -> None:
        """Replace the file atomically, if the prices have changed. Raises OSError."""
        stored = _Stored(1, self._source, series.edges_s.tolist(), series.values.tolist())
        if (data := msgspec.json.encode(stored)) == self._on_disk:
            return
        replace_file(self._path, data)
        self._on_disk = data


def _source_text(settings: PriceSettings) -> str:
    values = msgspec.structs.asdict(settings) | {"refresh_seconds": 60, "published_at": None}
    later = sorted(key for key in values if key not in _FIRST_KEYS and values[key] is not None)
    return f"PriceSettings({', '.join(f'{key}={values[key]!r}' for key in (*_FIRST_KEYS, *later))})"
