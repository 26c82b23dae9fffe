"""What a site is made of, as frozen records."""

import math
from pathlib import Path
from typing import Literal

from msgspec import Struct

from simulators.quirks import ChargerQuirk, DeviceQuirk, check_names

MeterProfile = Literal[
    "sunspec",
    "eastron-sdm630",
    "gavazzi-em340",
    "gavazzi-em24",
    "gavazzi-em24-e1",
    "janitza-umg",
    "schneider-iem3000",
    "kostal-ksem",
    "siemens-pac2200",
    "abb-ab-series",
    "shelly-pro-3em",
]
BatteryProfile = Literal[
    "sunspec", "victron-gx", "victron-gx-external", "sma-sunny-island", "sma-sunny-boy-storage"
]
HybridProfile = Literal[
    "sunspec",
    "sma-hybrid",
    "solaredge-storage",
    "kostal-plenticore",
    "huawei-sun2000",
    "sungrow-sh",
    "goodwe-et",
    "deye-lv",
    "deye-hv",
    "sigenergy",
    "victron-gx",
    "victron-gx-external",
]
GeneratorKind = Literal["wind", "solar"]


class Tls(Struct, frozen=True, kw_only=True):
    """Whom a charger trusts, and the certificate that it shows, as PEM files.

    The `authority` may be the server's own certificate, and then its name need not be checked.
    """

    authority: Path | None = None
    check_name: bool = True
    certificate: Path | None = None
    key: Path | None = None


class ChargerSpec(Struct, frozen=True):
    """A charger: its outlets, wiring, version of OCPP and quirks.

    `lines` are the site's phases (0 is L1) on its terminals, in order: (1, 2, 0) is a rotated
    three-phase charger, (2,) a one-phase charger on L3. At a site with no neutral, a one-phase
    charger hangs between its line and `return_line`, or else the next, and its `volts` are those
    between the two. A `list_capacity` of 0 means no local list.
    """

    id: str
    outlets: int = 1
    max_kw: float = 11.0
    lines: tuple[int, ...] = (0, 1, 2)
    volts: float = 230.0
    min_a: float = 6.0
    dc: bool = False
    circuit: str | None = None
    version: Literal["1.6", "2.0.1"] = "1.6"
    password: str | None = None
    tls: Tls | None = None
    vendor: str = "Simulated"
    meter_interval_s: int = 60
    rate_units: tuple[Literal["A", "W"], ...] = ("A", "W")
    max_stack_level: int = 8
    max_periods: int = 24
    switches_phases: bool = False
    takes_reservations: bool = True
    clock_error_s: float = 0.0
    quirks: tuple[ChargerQuirk, ...] = ()
    return_line: int | None = None
    list_items_per_message: int = 100
    list_bytes_per_message: int = 65_536
    list_capacity: int = 1000

    def __post_init__(self) -> None:
        check_names(self.quirks, ChargerQuirk, "charger quirk")
        _check_lines(self.id, self.lines)
        if self.return_line not in {None, 0, 1, 2} - set(self.lines):
            raise ValueError(f"the return line of {self.id} must be a line that it does not use")

    @property
    def plug_in_mode(self) -> bool:
        """Whether it charges whatever is plugged in, with no transaction."""
        return "charges-without-transaction" in self.quirks or "charges-unseen" in self.quirks

    @property
    def max_a(self) -> float:
        return self.max_kw * 1000 / (self.volts * len(self.lines))


class DeviceSpec(Struct, frozen=True, kw_only=True):
    """A Modbus device's address, SunSpec `models` and `base`, and quirks.

    `modbus` is tcp://HOST:PORT, rtu+tcp://HOST:PORT, or rtu://PATH for a pseudo-terminal. Devices
    with the same address share a link. Port 0 and an empty path give each device a free one of its
    own, unless the address ends in a #name.
    """

    modbus: str = "tcp://127.0.0.1:0"
    unit: int = 1
    base: int = 40000
    models: tuple[int, ...] = ()
    quirks: tuple[DeviceQuirk, ...] = ()

    def __post_init__(self) -> None:
        check_names(self.quirks, DeviceQuirk, "device quirk")


class AssetSpec(DeviceSpec, frozen=True, kw_only=True):
    """A generator or battery, on a `circuit` or else the main busbar.

    `lines` are the site's phases (0 is L1) on its terminals, by default all. With no neutral, an
    asset on fewer than three hangs between two lines.
    """

    id: str
    circuit: str | None = None
    lines: tuple[int, ...] | None = None
    reaction_s: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lines is not None:
            _check_lines(self.id, self.lines)


class BatterySpec(AssetSpec, frozen=True, kw_only=True):
    """A battery with its inverter."""

    id: str = "battery"
    capacity_kwh: float
    max_kw: float
    soc_percent: float = 50.0
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    profile: BatteryProfile = "sunspec"
    models: tuple[int, ...] = (701, 702, 704, 713)


class GeneratorSpec(AssetSpec, frozen=True, kw_only=True):
    """A wind turbine or a solar inverter.

    Only model 123 or 704 can curtail it. A plain meter counts its output as import. Without
    `has_modbus` it is no device, and shows only at the meters above it.
    """

    kind: GeneratorKind
    rated_kw: float
    has_modbus: bool = True
    profile: MeterProfile = "sunspec"
    models: tuple[int, ...] = (103, 120, 121, 123)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names([self.kind], GeneratorKind, "kind of generator")


class TurbineSpec(GeneratorSpec, frozen=True, kw_only=True):
    """The short form of a wind generator with the id "wind"."""

    id: str = "wind"
    kind: GeneratorKind = "wind"


class MeterSpec(DeviceSpec, frozen=True, kw_only=True):
    """A meter of the grid connection, a circuit or a feeder's node."""

    profile: MeterProfile = "sunspec"
    models: tuple[int, ...] = (203,)


class HybridSpec(DeviceSpec, frozen=True, kw_only=True):
    """A hybrid inverter, which makes one device of up to one battery, generator and meter.

    `parts` are their names. It stands where its battery does, or else its generator, and its own
    address and profile replace theirs. `rated_kw` is that of its AC terminal, and `efficiency` that
    between DC and AC. With no meter among its parts, it still regulates at the grid connection.
    """

    parts: tuple[str, ...]
    rated_kw: float
    profile: HybridProfile = "sunspec"
    efficiency: float = 0.98

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names([self.profile], HybridProfile, "hybrid")
        if not 0 < self.efficiency <= 1:
            raise ValueError("a hybrid's efficiency must be above 0 and at most 1")


class ContactSpec(Struct, frozen=True, kw_only=True):
    """A contact, the input that shows it, and the limits that it demands while it is active."""

    id: str
    table: Literal["coil", "discrete", "holding", "input"] = "coil"
    address: int = 0
    bit: int = 0
    active_when_closed: bool = True
    consumption_kw: float = math.inf
    feed_in_kw: float = math.inf


class ControlBoxSpec(DeviceSpec, frozen=True, kw_only=True):
    """A grid operator's control box, behind a Modbus input module."""

    id: str = "control box"
    contacts: tuple[ContactSpec, ...]


class CircuitSpec(Struct, frozen=True):
    """A fuse below the main busbar or a `parent`. Its `meter` is the device "ID meter"."""

    id: str
    fuse_a: float
    parent: str | None = None
    meter: MeterSpec | None = None


class SiteSpec(Struct, frozen=True, kw_only=True):
    """A site: its grid connection, and the tree of circuits and devices below it.

    `battery` and `turbine` are short forms of a first entry of `batteries` and `generators`.
    With no `neutral`, `volts` is from a line to the star point: 133 for 3 x 230 V.
    """

    chargers: tuple[ChargerSpec, ...] = ()
    circuits: tuple[CircuitSpec, ...] = ()
    battery: BatterySpec | None = None
    turbine: GeneratorSpec | None = None
    batteries: tuple[BatterySpec, ...] = ()
    generators: tuple[GeneratorSpec, ...] = ()
    hybrids: tuple[HybridSpec, ...] = ()
    meter: MeterSpec | None = None
    control_boxes: tuple[ControlBoxSpec, ...] = ()
    volts: float = 230.0
    phases: int = 3
    neutral: bool = True
    limit_kw: float = math.inf
    export_limit_kw: float = math.inf
    fuse_a: float = math.inf
    imbalance_a: float = math.inf

    @property
    def all_batteries(self) -> tuple[BatterySpec, ...]:
        return (self.battery, *self.batteries) if self.battery else self.batteries

    @property
    def all_generators(self) -> tuple[GeneratorSpec, ...]:
        return (self.turbine, *self.generators) if self.turbine else self.generators

    @property
    def meters(self) -> dict[str | None, MeterSpec]:
        """Each meter by the id of its circuit, the grid's under None."""
        meters = {None: self.meter} | {circuit.id: circuit.meter for circuit in self.circuits}
        return {circuit: meter for circuit, meter in meters.items() if meter}

    @property
    def devices(self) -> dict[str, DeviceSpec]:
        """Each battery, generator and meter by its name."""
        assets = {each.id: each for each in (*self.all_batteries, *self.all_generators)}
        return {**assets, **{meter_name(key): each for key, each in self.meters.items()}}


def meter_name(circuit: str | None) -> str:
    return "meter" if circuit is None else f"{circuit} meter"


def _check_lines(device: str, lines: tuple[int, ...]) -> None:
    if not lines or sorted(lines) != sorted({0, 1, 2} & set(lines)):
        raise ValueError(f"the lines of {device} must be one to three of 0, 1 and 2")
