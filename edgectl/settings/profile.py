"""A device profile: the register map of a device that does not speak SunSpec."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from edgectl.settings.reader import read_settings
from edgectl.settings.values import Invalid, Positive, Table
from edgectl.text import listed, nearest, quoted

SUNSPEC = "sunspec"
SHIPPED = Path(__file__).parent.parent / "profiles"

_POWERS = ("setpoint_kw", "charge_kw", "discharge_kw", "grid_kw")

UnitId: TypeAlias = Annotated[int, Meta(ge=0, le=255)]
BlockSize: TypeAlias = Annotated[int, Meta(ge=4, le=125)]
Kind: TypeAlias = Literal["meter", "inverter", "battery"]
Encoding: TypeAlias = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
Quantity: TypeAlias = Literal[
    "power_kw", "l1_kw", "l2_kw", "l3_kw", "l1_amps", "l2_amps", "l3_amps",
    "l1_volts", "l2_volts", "l3_volts", "hz", "import_kwh", "export_kwh", "soc_percent", "grid_kw",
]  # fmt: skip
Variable: TypeAlias = Literal[
    "setpoint_kw", "charge_kw", "discharge_kw", "grid_kw", "rated_kw", "lease_s"
]


class ProfileRegister(Table):
    """One value in a device's registers.

    Its content times `scale` is the quantity. `address` is the one on the wire, from 0.
    """

    address: Annotated[int, Meta(ge=0, le=65535)]
    type: Encoding
    scale: float = 1.0
    unit: UnitId | None = None

    def __post_init__(self) -> None:
        if abs(self.scale) < 1e-12:
            raise Invalid("scale", "a scale cannot be 0", "Give what one count is worth")
        if self.address + registers_of(self.type) > 65536:
            raise Invalid("address", "the value would end past register 65535", "Check the address")


class ByDirection(Table):
    """Three values for a mode register, of which the setpoint's sign picks one."""

    charge: float
    idle: float
    discharge: float


class RegisterWrite(ProfileRegister):
    """A value to write to a register. With `percent`, power is a share of the device's rating."""

    value: Variable | float | ByDirection
    percent: bool = False


class ProfileControl(Table):
    """How a battery is given its power, or a generator its limit.

    `setup` holds settings that the device may keep in flash: each is written only if it differs.
    """

    setup: Annotated[tuple[RegisterWrite, ...], Meta(max_length=32)] = ()
    command: Annotated[tuple[RegisterWrite, ...], Meta(min_length=1, max_length=32)]
    release: Annotated[tuple[RegisterWrite, ...], Meta(min_length=1, max_length=32)]
    read_back: bool = True
    refresh_s: Annotated[float, Meta(ge=1)] | None = None
    watchdog_s: Positive | None = None

    def __post_init__(self) -> None:
        for name, writes in (("setup", self.setup), ("release", self.release)):
            for index, write in enumerate(writes):
                if not isinstance(write.value, float) and write.value != "rated_kw":
                    remedy = "Give a number, or move the register to command"
                    raise Invalid(f"{name}[{index}].value", f"{name} takes fixed values", remedy)
        if not any(write.value in _POWERS for write in self.command):
            raise Invalid("command", "no register takes the power", 'Add value = "setpoint_kw"')
        if self.watchdog_s and (self.refresh_s or self.watchdog_s) >= self.watchdog_s:
            cause = "a command would lapse before it is repeated"
            raise Invalid("refresh_s", cause, "Give a third of watchdog_s or less")


class DeviceProfile(Table):
    """A profile file: the registers to read, and those that control the device.

    A quantity in `read` that lists several registers is their sum.
    """

    manufacturer: str
    model: str
    kind: Kind
    tested_on_hardware: bool = False
    unit: UnitId = 1
    registers: Literal["holding", "input"] = "holding"
    word_order: Literal["high-first", "low-first"] = "high-first"
    write_function: Literal[16, 6] = 16
    max_registers: BlockSize = 125
    max_gap: Annotated[int, Meta(ge=0, le=123)] = 0
    read: dict[Quantity, Annotated[tuple[ProfileRegister, ...], Meta(min_length=1, max_length=8)]]
    control: ProfileControl | None = None

    def __post_init__(self) -> None:
        needed = ["power_kw", "soc_percent"] if self.kind == "battery" else ["power_kw"]
        if self.control and any(write.value == "grid_kw" for write in self.control.command):
            needed.append("grid_kw")
        for name in needed:
            if name not in self.read:
                remedy = f"Add {name} = {{ address = …, type = …, scale = … }} under [read]"
                raise Invalid("read", f"this {self.kind} needs {name}", remedy)
        if self.control and self.kind == "meter":
            raise Invalid("control", "a meter takes no commands", "Remove it, or change the kind")


def registers_of(encoding: Encoding) -> int:
    return int(encoding[-2:]) // 16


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
    return None if folded == SUNSPEC else read_settings(SHIPPED / f"{folded}.toml", DeviceProfile)
