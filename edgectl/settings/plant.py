"""The Modbus devices of a station: generators, batteries and meters."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from edgectl.control.wiring import Wiring
from edgectl.settings.chargers import Rotation, lines_of
from edgectl.settings.forecasts import ForecastSettings
from edgectl.settings.grid_operator import ContactSettings
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.names import DisplayName
from edgectl.settings.profile import (
    SUNSPEC,
    BlockSize,
    DeviceProfile,
    PauseSeconds,
    ReplySeconds,
    load_profile,
)
from edgectl.settings.registers import UnitId
from edgectl.settings.values import Identifier, Invalid, NonNegative, Positive, Table

Percent: TypeAlias = Annotated[float, Meta(ge=0, le=100)]
Efficiency: TypeAlias = Annotated[float, Meta(gt=0, le=1)]
GeneratorKind: TypeAlias = Literal["wind", "solar"]
PowerModel: TypeAlias = Literal[
    101, 102, 103, 111, 112, 113, 160, 201, 202, 203, 204, 211, 212, 213, 214, 701, 714, 802
]


class DeviceSettings(Table):
    """The keys that all Modbus devices share: address, profile, sign and timing.

    `power_model` and `occurrence` pick the SunSpec model that power is read from.
    """

    modbus: ModbusUrl
    name: DisplayName = ""
    unit: UnitId | None = None
    profile: Identifier | Path = SUNSPEC
    invert: bool = False
    timeout_seconds: ReplySeconds | None = None
    connect_pause_seconds: PauseSeconds | None = None
    max_registers: BlockSize | None = None
    power_model: PowerModel | None = None
    occurrence: Annotated[int, Meta(ge=1, le=16)] = 1

    def __post_init__(self) -> None:
        if self.register_map() and (self.power_model or self.occurrence > 1):
            key = "power_model" if self.power_model else "occurrence"
            raise Invalid(key, "only SunSpec devices have models", "Remove it")
        if self.unit == 0 and self.modbus.is_rtu:
            raise Invalid("unit", "0 is the broadcast address of RTU", "Give the device's own")

    def register_map(self) -> DeviceProfile | None:
        """Load the device's profile. A SunSpec device describes itself, and has none."""
        return load_profile(self.profile)

    @property
    def device(self) -> Self:
        """Only what the driver needs, so that other changes leave the device undisturbed."""
        return replace(self, name="")

    @property
    def unit_id(self) -> int:
        if self.unit is not None:
            return self.unit
        return profile.unit if (profile := self.register_map()) else 1

    @property
    def hardware(self) -> tuple[str, int]:
        """A key that is equal for all tables that name one device, as those of a hybrid do."""
        return self.modbus.wire, self.unit_id


class MeterSettings(DeviceSettings):
    """`[grid.meter]` or `[circuits.meter]`. A reading beyond ±`max_kw` counts as a fault."""

    max_kw: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (profile := self.register_map()) and not (profile.kind == "meter" or profile.meter):
            raise Invalid("profile", "this is not a meter's profile", "Name one that is")


class AssetSettings(DeviceSettings):
    """A generator or battery. `rotation` lists the grid's phases on its own L1, L2 and L3."""

    circuit: Identifier | None = None
    phases: Annotated[int, Meta(ge=1, le=3)] | None = None
    """All that the site has, unless stated."""
    rotation: Rotation = "L1L2L3"

    def lines(self, wiring: Wiring) -> tuple[int, ...]:
        return lines_of(self.rotation, self.phases or wiring.phases, neutral=wiring.neutral)


class WindSettings(AssetSettings):
    """`[wind]`, the short form of one entry of `[[generators]]`."""

    rated_kw: Positive
    curtail: bool = True
    reaction_seconds: Annotated[float, Meta(ge=0.1, le=120)] = 5.0
    forecast: ForecastSettings | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.forecast:
            self.forecast.check_for(getattr(self, "kind", "wind"))
        if (profile := self.register_map()) and profile.kind == "battery":
            raise Invalid("profile", "this is a battery's profile", "Name an inverter's or meter's")


class GeneratorSettings(WindSettings):
    """One of `[[generators]]`: a wind turbine or a solar inverter."""

    id: Identifier
    kind: GeneratorKind

    @property
    def device(self) -> Self:
        return replace(super().device, forecast=None)


class BatterySettings(AssetSettings):
    """One of `[[batteries]]`, or its short form `[battery]`.

    `revert_timer = false` is for a device whose timer does not do what it should. `fallback_kw`
    is the charge that may go on with no controller.
    """

    id: Identifier = "battery"
    capacity_kwh: Positive
    max_kw: Positive
    min_soc_percent: Percent = 0.0
    max_soc_percent: Percent = 100.0
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    charge_from_grid: bool = True
    wear_per_mwh: NonNegative = 0.0
    reaction_seconds: Annotated[float, Meta(ge=0.1, le=120)] = 2.0
    revert_timer: bool = True
    fallback_kw: NonNegative | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (profile := self.register_map()) and profile.kind not in ("battery", "hybrid"):
            raise Invalid("profile", "this is not a battery's profile", "Name one that is")
        if self.min_soc_percent >= self.max_soc_percent:
            raise Invalid("min_soc_percent", "it is not below max_soc_percent", "Lower it")
        if (self.fallback_kw or 0.0) > self.max_kw:
            raise Invalid("fallback_kw", "it is more than max_kw", "Lower it")

    @property
    def is_hybrid(self) -> bool:
        """Whether its profile says so. A SunSpec device shows that only once it is read."""
        return (profile := self.register_map()) is not None and profile.kind == "hybrid"

    def outlasts(self, horizon_s: float) -> bool:
        """Whether the file shows that a charge may go on for longer than this with no message."""
        if (profile := self.register_map()) is None:
            return not self.revert_timer
        if (control := profile.control) is None:
            return False
        lapses = control.takes("lease_s") or (control.watchdog_s or math.inf) <= horizon_s
        return not (self.revert_timer and lapses)


def check_links(devices: Mapping[str, DeviceSettings | ContactSettings | None]) -> None:
    """Check that devices on one connection or serial port use the same transport and settings."""
    first: dict[str, tuple[str, ModbusUrl]] = {}
    for key, device in devices.items():
        if device:
            other, url = first.setdefault(device.modbus.wire, (key, device.modbus))
            if str(url).lower() != str(device.modbus).lower():
                cause = f"{other} uses the same link as {url}"
                raise Invalid(f"{key}.modbus", cause, "Write both alike, with a unit for each")


def check_listed_once(assets: Mapping[str, AssetSettings]) -> None:
    """Check that no generator, or no battery, is listed twice, which would count it twice."""
    first: dict[object, str] = {}
    for key, each in assets.items():
        source = each.hardware, each.profile, each.power_model, each.occurrence
        if not each.modbus.is_any_port and (other := first.setdefault(source, key)) != key:
            remedy = "Correct its address or unit, or remove it"
            raise Invalid(f"{key}.modbus", f"this is the same device as {other}", remedy)
