"""What the station shows of itself. An unknown value is None, never 0."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeAlias

from msgspec import Struct

from edgectl.control.records import PlannedSlot
from edgectl.control.restrictions import Cause, Effect

WhyValues: TypeAlias = Mapping[str, str | float]


class Mode(StrEnum):
    """The operator's say over one session."""

    AUTO = "auto"
    BOOST = "boost"
    PAUSE = "pause"


class Source(StrEnum):
    """Who said how much energy a vehicle needs, and by when. `OPERATOR` is a wish in the station
    file."""

    DRIVER = "driver"
    ASSIGNMENT = "assignment"
    VEHICLE = "vehicle"
    WISH = "wish"
    OPERATOR = "operator"
    DEFAULT = "default"


class SessionStatus(Struct, frozen=True, kw_only=True):
    """The status of one running session.

    `target_kwh` counts from the session's start. `ready` is when it should have been reached.
    No time is given while that is `in_doubt`: the vehicle takes nothing, or would be late if the
    grid operator's limit lasted.
    Unless it `may_wait` for the plan, it is charged promptly, as it is for its first `at_once_kwh`.
    `cost` is what its energy has cost the site so far, `amount_due` what the driver pays for it,
    and `own_share` the part of it, from 0 to 1, that the site generated.
    """

    id: str
    energy_kwh: float | None
    start: str
    mode: Mode
    target_kwh: float | None
    departure: str | None
    source: Source | None
    ready: str | None
    priority: int = 0
    may_wait: bool = False
    at_once_kwh: float = 0.0
    in_doubt: bool = False
    cost: float | None = None
    own_share: float | None = None
    amount_due: float | None = None


class OutletStatus(Struct, frozen=True, kw_only=True):
    """The status of one outlet. `name` is what people call it.

    `why_code` and `why_values` say what `why` does, for programs.
    """

    charger: str
    outlet: int
    online: bool
    status: str | None
    power_kw: float | None
    limit_kw: float | None
    max_kw: float
    phases: int | None
    why: str | None
    session: SessionStatus | None
    limit_state: str | None
    name: str = ""
    why_code: str | None = None
    why_values: WhyValues | None = None


class GridStatus(Struct, frozen=True, kw_only=True):
    """The status of the grid connection.

    Without a grid meter, `power_kw` is worked out from the other devices.
    """

    power_kw: float | None
    metered: bool
    limit_kw: float
    fallback_kw: float
    other_load_kw: float | None


class GenerationStatus(Struct, frozen=True, kw_only=True):
    """One generator, or the sum of several. `power_kw` is measured, and `available_kw` is an
    estimate while it is curtailed."""

    power_kw: float | None
    rated_kw: float
    curtailed_to_kw: float | None
    available_kw: float | None = None


class GeneratorStatus(GenerationStatus, frozen=True, kw_only=True):
    """The status of one generator."""

    id: str
    kind: str
    circuit: str | None


class StorageStatus(Struct, frozen=True, kw_only=True):
    """One battery, or the sum of several."""

    power_kw: float | None
    soc_percent: float | None
    capacity_kwh: float
    why: str
    why_code: str | None = None
    why_values: WhyValues | None = None


class BatteryStatus(StorageStatus, frozen=True, kw_only=True):
    """The status of one battery."""

    id: str
    circuit: str | None


class CircuitStatus(Struct, frozen=True, kw_only=True):
    """The status of one circuit.

    The readings are None without a meter. `base_load_kw` is what no known device explains.
    """

    id: str
    parent: str | None
    fuse_a: float
    metered: bool
    power_kw: float | None
    amps: list[float] | None
    base_load_kw: float | None


class SignalStatus(Struct, frozen=True, kw_only=True):
    """One of the grid operator's signals, or one limit of a window. `until` is a remote one's."""

    id: str
    effect: Effect
    active: bool
    cause: Cause | None
    limit_kw: float
    until: str | None


class GridOperatorStatus(Struct, frozen=True, kw_only=True):
    """The grid operator's limits that are kept now. One that is not in force is None."""

    restricted: bool
    consumption_limit_kw: float | None
    import_limit_kw: float | None
    feed_in_limit_kw: float | None
    signals: list[SignalStatus]


class RiskStatus(Struct, frozen=True, kw_only=True):
    """Of the drivers who left in the last four weeks, the share who left short, beside `risk`.

    It is an estimate, as nobody sees what a vehicle lacks when it leaves.
    """

    risk: float
    learn: bool
    departures: int
    estimated_short_share: float | None


class Status(Struct, frozen=True, kw_only=True):
    """The status of the whole station."""

    station: str
    time: str
    timezone: str
    policy: str
    price_per_mwh: float | None
    multiplier: float
    grant_kw: float
    held_by: str | None
    charging_kw: float | None
    grid: GridStatus
    grid_operator: GridOperatorStatus | None = None
    wind: GenerationStatus | None
    solar: GenerationStatus | None = None
    battery: StorageStatus | None
    generators: list[GeneratorStatus] = []
    batteries: list[BatteryStatus] = []
    circuits: list[CircuitStatus] = []
    drivers: RiskStatus | None = None
    outlets: list[OutletStatus]


class PricesAhead(Struct, frozen=True, kw_only=True):
    """Published prices from the present slot on, and the policy's plan if it makes one."""

    start_s: float
    slot_s: float
    prices_per_mwh: list[float]
    plan: tuple[PlannedSlot, ...]
