"""A forecast of wind or sun as it was issued, and the verdict on it."""

from enum import StrEnum
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.floats import Floats

ForecastKind = Literal["wind", "solar"]
ForecastQuantity = Literal["power_kw", "wind_speed_m_s", "irradiance_w_m2"]

LONGEST_HOLD_S = 6 * 3600.0
"""The coarsest step of a weather model. A longer one is a gap."""


class Forecast(Struct, frozen=True, kw_only=True, eq=False):
    """Every issue of one forecast. The arrays line up, sorted by `issued_s` and then `time_s`.

    A value holds until the next row of its issue, for at most `LONGEST_HOLD_S`. An issue's last
    value holds as long as the one before it. NaN stands for no value.

    Forecasts that name the same `generator` are opinions on the same power, and those of different
    generators add up. `rated_kw` is that generator's, if it is known.
    """

    name: str
    kind: ForecastKind
    quantity: ForecastQuantity
    issued_s: Floats
    time_s: Floats
    value: Floats
    rated_kw: float | None = None
    generator: str = ""

    @property
    def last_issued_s(self) -> float | None:
        return float(self.issued_s[-1]) if len(self.issued_s) else None

    @property
    def identity(self) -> tuple[object, ...]:
        """What stays the same from issue to issue."""
        return self.name, self.kind, self.quantity, self.generator, self.rated_kw

    @property
    def edition(self) -> tuple[object, ...]:
        """Changes with each new or corrected issue, and with the forecast's settings."""
        latest = self.since(self.last_issued_s or 0.0).value.tobytes()
        return self.identity, self.last_issued_s, latest

    def known_at(self, now_s: float) -> "Forecast":
        """The forecast without the issues that come after `now_s`. Nothing is copied."""
        return self._rows(slice(int(np.searchsorted(self.issued_s, now_s, "right"))))

    def since(self, from_s: float) -> "Forecast":
        """The forecast without the issues that came before `from_s`. Nothing is copied."""
        return self._rows(slice(int(np.searchsorted(self.issued_s, from_s)), None))

    def _rows(self, rows: slice) -> "Forecast":
        return replace(
            self, issued_s=self.issued_s[rows], time_s=self.time_s[rows], value=self.value[rows]
        )


class Standing(StrEnum):
    """Why the plan does or does not use a forecast."""

    UNTESTED = "untested"
    SKILFUL = "skilful"
    MISSING = "missing"
    STALE = "stale"
    UNSCALED = "unscaled"
    WRONG = "wrong"


class ForecastVerdict(Struct, frozen=True, kw_only=True):
    """What the plan makes of one forecast.

    `skill` is the share of the squared error of the station's own guess that the calibrated
    forecast removes: 1 is perfect, and 0 or less no help. It is None until it can be measured.
    `weight` is the forecast's share in the coming day's expected power, from 0 to 1.
    """

    name: str
    kind: ForecastKind
    standing: Standing
    skill: float | None = None
    weight: float = 0.0

    @property
    def is_in_use(self) -> bool:
        return self.standing in (Standing.UNTESTED, Standing.SKILFUL)

    @property
    def why(self) -> str:
        return _WHY[self.standing]


_WHY = {
    Standing.UNTESTED: "it is believed until the meter has seen enough to test it",
    Standing.SKILFUL: "it has been better than the station's own guess",
    Standing.MISSING: "nothing has been issued yet",
    Standing.STALE: "no issue covers the coming hours",
    Standing.UNSCALED: "neither a rating nor the meter says yet what power it stands for",
    Standing.WRONG: "it has been no better than the station's own guess",
}
