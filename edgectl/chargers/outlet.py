"""The one model of an outlet, whichever OCPP version its charger speaks."""

from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from edgectl.control.session_cost import PricedEnergy


class OutletKey(NamedTuple):
    """Names an outlet by its charger's id and its number."""

    charger: str
    outlet: int


class OutletSession(Struct, frozen=True, kw_only=True, gc=False):
    """A vehicle's stay: one transaction, or several if the charger ends one at each pause.

    `needed_kwh` (counted from the session's start) and `departure_s` are what the vehicle itself
    said over ISO 15118.
    """

    id: str
    tag: str | None
    start_s: float
    energy_kwh: float | None
    needed_kwh: float | None = None
    departure_s: float | None = None
    priced: PricedEnergy | None = None


class Hindrance(Enum):
    """Why a vehicle does not take what the guard would give it."""

    AWAITS_AUTHORISATION = auto()
    TAG_REFUSED = auto()
    CAPPED_BY_BACK_END = auto()
    CHARGER_STARTING = auto()
    VEHICLE_STARTING = auto()
    CHARGER_BLOCKS = auto()
    VEHICLE_ASLEEP = auto()
    CHARGER_NOT_READY = auto()
    LIMIT_NOT_ACCEPTED = auto()
    ABOVE_LIMIT = auto()
    IGNORES_LIMIT = auto()


class OutletState(Struct, frozen=True, kw_only=True, gc=False):
    """An outlet at one moment. Every kW figure is for a vehicle that loads `lines` evenly."""

    key: OutletKey
    online: bool
    controllable: bool
    """A limit sent now can be expected to take effect."""
    status: str | None
    session: OutletSession | None
    lines: tuple[int, ...]
    """The grid's phases, 0 to 2, that the vehicle loads: all that are wired until it shows."""
    lines_known: bool
    phases: int
    """With no neutral, one phase loads two lines."""
    amps_per_kw: float
    """On each of the `lines`."""
    min_kw: float
    max_kw: float
    power_kw: float | None
    """The live reading; None if there is none or it is stale."""
    settled: bool
    """The reading was taken after the present limit had had time to act."""
    limit_kw: float | None
    """The limit in force now, by the charger's own schedule."""
    worst_case_kw: float
    """The most it may draw between now and the horizon, if no further message arrives."""
    floor_kw: float = 0.0
    """The part of `worst_case_kw` that no order can take away, such as a reserved fallback."""
    stage: str | None = None
    """How far the session's limit has come: see `limits.outlet_limit.LimitStage`."""
    hindrance: Hindrance | None = None
    vehicle_min_kw: float = 0.0
    """What this vehicle needs to charge at all, or is being tried at."""
    start_kw: float = 0.0
    """What would make the charger start sooner."""
    may_pause: bool = True
    """False for a vehicle that is known to stay asleep after a pause."""
