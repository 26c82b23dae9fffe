"""Tables that replace a scenario's data files with data generated from its seed."""

from datetime import time
from typing import Annotated

from msgspec import Meta

from edgectl.settings.values import Invalid, NonNegative, Positive, Share, Table


class SyntheticPrices(Table):
    """Hourly prices with a morning and an evening peak."""

    mean_per_mwh: float = 90.0
    daily_swing_per_mwh: NonNegative = 40.0
    deviation_per_mwh: NonNegative = 15.0


class SyntheticWind(Table):
    """Wind power from generated wind speeds."""

    rated_kw: Positive
    mean_speed_m_s: Annotated[float, Meta(ge=0, le=20)] = 6.0


class SyntheticSolar(Table):
    """Solar power from the sun's height at a latitude, under generated clouds."""

    rated_kw: Positive
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)] = 50.0
    cloud_share: Share = 0.3


class SyntheticLoad(Table):
    """A load that peaks in the early evening, with independent Gaussian noise in every slot."""

    mean_kw: NonNegative
    daily_swing_kw: NonNegative = 0.0
    deviation_kw: NonNegative = 0.0


class SyntheticSessions(Table):
    """Random arrivals of vehicles.

    In each slot from `start` to `end`, each entry point has a vehicle with `probability`.

    Of its drivers, the two `_stated_share`s state an energy and a departure. The first is too high
    by up to `energy_excess_share`, and the second has a Gaussian error.
    """

    station: str | None = None
    entry_points: Annotated[int, Meta(ge=1, le=10_000)] = 1
    probability: Share
    start: time = time()
    end: time = time()
    energy_kwh: tuple[NonNegative, Positive]
    stay_hours: tuple[Positive, Annotated[float, Meta(gt=0, le=24 * 28)]]
    energy_stated_share: Share = 1.0
    energy_excess_share: Annotated[float, Meta(ge=0, le=10)] = 0.5
    departure_stated_share: Share = 1.0
    departure_error_hours: Annotated[float, Meta(ge=0, le=24)] = 0.5

    def __post_init__(self) -> None:
        for key, (least, most) in (
            ("energy_kwh", self.energy_kwh),
            ("stay_hours", self.stay_hours),
        ):
            if least > most:
                raise Invalid(key, "the range runs backwards", f"Write [{most:g}, {least:g}]")
