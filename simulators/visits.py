"""The vehicles that come to a site, as frozen records."""

import math
from typing import Annotated

from msgspec import Meta, Struct

NonNegative = Annotated[float, Meta(ge=0)]


class Vehicle(Struct, frozen=True, kw_only=True):
    """A vehicle that takes `energy_kwh` and leaves after `stay_s`.

    It takes the last `taper_kwh` at a falling rate. Its `tag` is shown `card_after_s` after
    plugging in; with none it waits for a remote start. With no offer for `sleeps_after_s` it takes
    nothing more until a new transaction.
    """

    id: str = ""
    tag: Annotated[str, Meta(max_length=36)] | None = "TAG"
    energy_kwh: NonNegative = 40.0
    stay_s: Annotated[float, Meta(ge=0, le=1e9)] = math.inf
    phases: Annotated[int, Meta(ge=1, le=3)] = 3
    max_kw: NonNegative = math.inf
    min_a: NonNegative = 6.0
    taper_kwh: NonNegative = 1.0
    reaction_s: NonNegative = 2.0
    iso15118: bool = False
    card_after_s: Annotated[float, Meta(ge=0, le=1e9)] = 0.0
    sleeps_after_s: NonNegative = math.inf


class Visit(Struct, frozen=True):
    """A vehicle's arrival, at the first free outlet unless one is named."""

    at_s: NonNegative
    vehicle: Vehicle = Vehicle()
    charger: str | None = None
    outlet: int | None = None
