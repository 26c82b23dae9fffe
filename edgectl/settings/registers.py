"""The registers of a device profile: those that are read, written, or identify the device."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from edgectl.settings.values import Invalid, Table

UnitId: TypeAlias = Annotated[int, Meta(ge=0, le=255)]
RegisterAddress: TypeAlias = Annotated[int, Meta(ge=0, le=65535)]
RegisterKind: TypeAlias = Literal["holding", "input"]
WordOrder: TypeAlias = Literal["high-first", "low-first"]
WriteFunction: TypeAlias = Literal[16, 6]
Encoding: TypeAlias = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
Variable: TypeAlias = Literal[
    "setpoint_kw", "size_kw", "charge_kw", "discharge_kw", "grid_kw", "rated_kw", "lease_s"
]


class RegisterPlace(Table):
    """Where something is kept. `address` is the one on the wire, from 0.

    Keys that are left out are the profile's own.
    """

    address: RegisterAddress
    unit: UnitId | None = None
    registers: RegisterKind | None = None


class ProfileRegister(RegisterPlace):
    """A number: its content times `scale`, times ten to the power held at `scale_factor`."""

    type: Encoding
    scale: float = 1.0
    scale_factor: RegisterAddress | None = None
    word_order: WordOrder | None = None

    def __post_init__(self) -> None:
        if abs(self.scale) < 1e-12:
            raise Invalid("scale", "a scale cannot be 0", "Give what one count is worth")
        _check_end(self.address, registers_of(self.type))


class SignRegister(RegisterPlace):
    """A 16-bit register that makes another value negative, by one `bit` or by what it `equals`."""

    bit: Annotated[int, Meta(ge=0, le=15)] | None = None
    equals: RegisterAddress | None = None

    def __post_init__(self) -> None:
        if (self.bit is None) == (self.equals is None):
            raise Invalid("bit", "a sign needs either bit or equals", "Give exactly one of them")


class RegisterRead(ProfileRegister):
    """One term of a quantity. An `optional` one counts as 0 while the device does not give it."""

    times: ProfileRegister | None = None
    divided_by: ProfileRegister | None = None
    negative_if: SignRegister | None = None
    optional: bool = False


class ByDirection(Table):
    """Three values for a mode register, of which the setpoint's sign picks one."""

    charge: float
    idle: float
    discharge: float


class RegisterWrite(ProfileRegister):
    """A value to write to a register. With `percent`, power is a share of the device's rating."""

    value: Variable | float | ByDirection
    percent: bool = False
    at_least: float | None = None
    function: WriteFunction | None = None
    flash: bool = False
    on_change: bool = False
    read_back: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.registers == "input":
            raise Invalid("registers", "an input register cannot be written", "Remove this key")


class IdentityRegister(RegisterPlace):
    """Something that only the right device holds: a `text`, or a number.

    The number lies `between` two bounds, or is `one_of` a list.
    """

    length: Annotated[int, Meta(ge=1, le=64)] | None = None
    text: Annotated[tuple[Annotated[str, Meta(min_length=1)], ...], Meta(max_length=32)] = ()
    type: Encoding = "uint16"
    scale: float = 1.0
    word_order: WordOrder | None = None
    between: Annotated[tuple[float, ...], Meta(min_length=2, max_length=2)] | None = None
    one_of: Annotated[tuple[float, ...], Meta(max_length=256)] = ()

    def __post_init__(self) -> None:
        if sum(map(bool, (self.text, self.between, self.one_of))) != 1:
            raise Invalid("text", "it needs text, between or one_of", "Give exactly one of them")
        if bool(self.text) != bool(self.length):
            remedy = "Give the number of registers that a text fills, and none for a number"
            raise Invalid("length", "length and text go together", remedy)
        if self.between and self.between[0] > self.between[1]:
            raise Invalid("between", "the first bound is above the second", "Swap them")
        _check_end(self.address, self.length or registers_of(self.type))


def registers_of(encoding: Encoding) -> int:
    return int(encoding[-2:]) // 16


def _check_end(address: int, count: int) -> None:
    if address + count > 65536:
        raise Invalid("address", "the value would end past register 65535", "Check the address")
