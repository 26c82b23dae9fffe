"""A device profile: the register map of a device that does not speak SunSpec."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, field

from edgectl.settings.reader import read_settings
from edgectl.settings.registers import (
    IdentityRegister,
    RegisterKind,
    RegisterRead,
    RegisterWrite,
    UnitId,
    WordOrder,
    WriteFunction,
)
from edgectl.settings.values import Invalid, Positive, Table
from edgectl.text import listed, nearest, quoted

SUNSPEC = "sunspec"
SHIPPED = Path(__file__).parent.parent / "profiles"
HYBRID_POWERS = ("power_kw", "battery_kw", "solar_kw")
"""A hybrid inverter's AC power, and the two that it is the sum of."""

_SETPOINTS = ("setpoint_kw", "size_kw", "charge_kw", "discharge_kw", "grid_kw")

BlockSize: TypeAlias = Annotated[int, Meta(ge=4, le=125)]
ReplySeconds: TypeAlias = Annotated[float, Meta(ge=0.05, le=30)]
PauseSeconds: TypeAlias = Annotated[float, Meta(ge=0, le=30)]
Kind: TypeAlias = Literal["meter", "inverter", "battery"]
Quantity: TypeAlias = Literal[
    "power_kw", "l1_kw", "l2_kw", "l3_kw", "l1_amps", "l2_amps", "l3_amps",
    "l1_volts", "l2_volts", "l3_volts", "hz", "import_kwh", "export_kwh", "soc_percent", "grid_kw",
    "battery_kw", "solar_kw", "max_charge_kw", "max_discharge_kw", "rated_kw",
]  # fmt: skip
ReadTable: TypeAlias = dict[
    Quantity, Annotated[tuple[RegisterRead, ...], Meta(min_length=1, max_length=8)]
]
Writes: TypeAlias = Annotated[tuple[RegisterWrite, ...], Meta(max_length=32)]


class ProfileControl(Table):
    """How a battery is given its power, or a generator its limit.

    `setup` holds settings that the device may keep in flash: each is written only if it differs.
    """

    setup: Writes = ()
    command: Writes
    release: Writes
    read_back: bool = True
    refresh_s: Annotated[float, Meta(ge=1)] | None = None
    watchdog_s: Positive | None = None
    least_interval_s: Annotated[float, Meta(ge=0, le=3600)] = 0.0

    def __post_init__(self) -> None:
        for name, writes in (("setup", self.setup), ("release", self.release)):
            for index, write in enumerate(writes):
                if not isinstance(write.value, float) and write.value != "rated_kw":
                    remedy = "Give a number, or move the register to command"
                    raise Invalid(f"{name}[{index}].value", f"{name} takes fixed values", remedy)
        if not any(map(self.takes, _SETPOINTS)):
            raise Invalid("command", "no register takes the power", 'Add value = "setpoint_kw"')
        if not (self.release or self.watchdog_s or self.takes("lease_s")):
            remedy = "List the writes that end it, or give its watchdog_s"
            raise Invalid("release", "nothing would ever end a command", remedy)
        if self.watchdog_s and (self.refresh_s or self.watchdog_s) >= self.watchdog_s:
            cause = "a command would lapse before it is repeated"
            raise Invalid("refresh_s", cause, "Give a third of watchdog_s or less")
        if self.refresh_s and self.least_interval_s > self.refresh_s:
            cause = "a command could not be repeated every refresh_s"
            raise Invalid("least_interval_s", cause, "Lower it")

    def takes(self, variable: str) -> bool:
        return any(write.value == variable for write in self.command)


class DeviceProfile(Table):
    """A profile file: the registers to read, and those that control the device.

    A quantity that lists several registers is their sum. `meter` is a grid meter that hangs on the
    device. A hybrid's `control` commands its battery, and `curtail` limits its AC output.
    """

    manufacturer: str
    model: str
    kind: Literal["meter", "inverter", "battery", "hybrid"]
    tested_on_hardware: bool = False
    unit: UnitId = 1
    registers: RegisterKind = "holding"
    word_order: WordOrder = "high-first"
    write_function: WriteFunction = 16
    max_registers: BlockSize = 125
    max_gap: Annotated[int, Meta(ge=0, le=123)] = 0
    timeout_seconds: ReplySeconds | None = None
    connect_pause_seconds: PauseSeconds = 0.0
    identify: Annotated[tuple[IdentityRegister, ...], Meta(max_length=8)] = ()
    read: ReadTable
    read_if_refused: ReadTable = field(default_factory=dict)
    meter: ReadTable | None = None
    meter_if_refused: ReadTable = field(default_factory=dict)
    control: ProfileControl | None = None
    curtail: ProfileControl | None = None

    def __post_init__(self) -> None:
        needed = {"battery": ["power_kw", "soc_percent"], "hybrid": ["soc_percent"]}.get(
            self.kind, ["power_kw"]
        )
        if self.control and self.control.takes("grid_kw"):
            needed.append("grid_kw")
        _check_has("read", self.read, needed, self.kind)
        if self.meter is not None:
            _check_has("meter", self.meter, ["power_kw"], "meter")
        if self.control and self.kind == "meter":
            raise Invalid("control", "a meter takes no commands", "Remove it, or change the kind")
        for key, table, stand_ins in (
            ("read", self.read, self.read_if_refused),
            ("meter", self.meter or {}, self.meter_if_refused),
        ):
            if name := next((name for name in stand_ins if name not in table), None):
                raise Invalid(f"{key}_if_refused.{name}", f"[{key}] lacks it", "Move it there")
        self._check_hybrid_keys()

    def _check_hybrid_keys(self) -> None:
        powers = [name for name in HYBRID_POWERS if name in self.read]
        if self.kind == "hybrid" and len(powers) < 2:
            remedy = f"Give at least two of {listed(HYBRID_POWERS)}"
            raise Invalid("read", "a hybrid's sun and battery cannot be told apart", remedy)
        if self.kind != "hybrid" and (self.curtail or powers != ["power_kw"]):
            key = "curtail" if self.curtail else f"read.{powers[-1]}"
            raise Invalid(key, "only a hybrid has this", 'Remove it, or write kind = "hybrid"')


def _check_has(key: str, table: Mapping[Quantity, object], names: list[str], kind: str) -> None:
    for name in names:
        if name not in table:
            remedy = f"Add {name} = {{ address = …, type = …, scale = … }} under [{key}]"
            raise Invalid(key, f"this {kind} needs {name}", remedy)


@cache
def profile_names() -> list[str]:
    return [SUNSPEC, *sorted(path.stem for path in SHIPPED.glob("*.toml"))]


def load_profile(name: str | Path) -> DeviceProfile | None:
    """Load a shipped profile by its name, or the user's by its path. SunSpec needs none."""
    if isinstance(name, Path):
        return read_settings(name, DeviceProfile)
    known, folded = profile_names(), name.lower()
    if folded not in known:
        hint = f"Did you mean {similar!r}? " if (similar := nearest(name, known)) else ""
        remedy = f"{hint}Use one of {listed(known)}, or the path of a .toml file"
        raise Invalid("profile", f"{quoted(name)} is not a known profile", remedy)
    return None if folded == SUNSPEC else _shipped(folded)


@cache
def _shipped(name: str) -> DeviceProfile:
    return read_settings(SHIPPED / f"{name}.toml", DeviceProfile)
