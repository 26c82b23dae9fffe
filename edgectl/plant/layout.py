"""A device's register layout, the one form that SunSpec chains and profiles both become."""

import math
from collections.abc import Mapping
from typing import Literal, TypeAlias

from msgspec import Struct

from edgectl.plant.points import DataPoint, PointValue
from edgectl.settings.profile import Kind
from edgectl.settings.registers import ByDirection, Variable, WriteFunction

Role: TypeAlias = Literal["battery", "generator", "grid", "any"]
Values: TypeAlias = dict[str, float | None]

_ALL_BITS = 0xFFFF


class SignFlag(Struct, frozen=True):
    """A register that makes another's value negative while its bits under `mask` are `bits`."""

    point: DataPoint
    bits: int
    mask: int = _ALL_BITS


class Term(Struct, frozen=True):
    """One term of the sum that is a quantity. An `optional` one is 0 while it has no value."""

    point: DataPoint
    times: DataPoint | None = None
    divided_by: DataPoint | None = None
    sign: SignFlag | None = None
    optional: bool = False

    @property
    def points(self) -> list[DataPoint]:
        sign = self.sign.point if self.sign else None
        return [each for each in (self.point, self.times, self.divided_by, sign) if each]

    def value(self, contents: Mapping[DataPoint, PointValue]) -> float | None:
        known = {p: value for p in self.points if (value := contents[p].value) is not None}
        if any(point not in known for point in self.points):
            return 0.0 if self.optional else None
        value = known[self.point] * (known[self.times] if self.times else 1.0)
        if self.sign:
            is_negative = round(known[self.sign.point]) & self.sign.mask == self.sign.bits
            value = 0.0 - abs(value) if is_negative else value
        if self.divided_by:
            # A phase that is not connected has no voltage, and so no current.
            return value / divisor if (divisor := known[self.divided_by]) else 0.0
        return value


Quantities: TypeAlias = Mapping[str, tuple[Term, ...]]


class PointWrite(Struct, frozen=True):
    """One point of a command, and its value: a variable's name, a constant, or one by direction.

    A point that is `on_change` or in `flash` is not repeated to renew a command.
    """

    point: DataPoint
    value: Variable | float | ByDirection
    percent: bool = False
    at_least: float = -math.inf
    on_change: bool = False
    flash: bool = False
    read_back: bool = True
    function: WriteFunction = 16

    @property
    def is_setting(self) -> bool:
        """Whether it is set once, and is put back as it was found when the controller stops."""
        return (self.on_change or self.flash) and isinstance(self.value, float | int)


class ControlPoints(Struct, frozen=True, kw_only=True):
    """The writes that set a device up, command it and release it.

    `full_kw` is what 100 % stands for, and `remaining` counts the revert timer down.
    """

    name: str
    setup: tuple[PointWrite, ...] = ()
    command: tuple[PointWrite, ...]
    release: tuple[PointWrite, ...]
    full_kw: DataPoint | None = None
    remaining: DataPoint | None = None
    refresh_s: float | None = None
    watchdog_s: float | None = None
    least_interval_s: float = 0.0

    @property
    def has_timer(self) -> bool:
        return self.write_of("lease_s") is not None

    @property
    def lapses(self) -> bool:
        """Whether a command ends by itself, through a revert timer or a watchdog."""
        return self.has_timer or self.watchdog_s is not None

    @property
    def needs_renewal(self) -> bool:
        return self.lapses or self.refresh_s is not None

    def write_of(self, variable: Variable) -> PointWrite | None:
        return next((each for each in self.command if each.value == variable), None)


class RegisterLayout(Struct, frozen=True, kw_only=True):
    """Which device this is, and where it keeps its quantities and controls.

    Its role cannot do without the `needed` quantities. Those of `if_refused` stand in for any that
    the device refuses. `model_headers` has the SunSpec model id that each address must hold; they
    are read along, to notice when the registers move.
    """

    manufacturer: str | None
    model: str | None
    version: str | None = None
    serial: str | None = None
    kind: Kind
    is_identified: bool = True
    """The device has said what it is. If not, only its readings can show that the layout fits."""
    sunspec_models: tuple[int, ...] | None = None
    power_model: int | None = None
    rated_kw: float | None = None
    capacity_kwh: float | None = None
    quantities: Quantities
    needed: tuple[str, ...] = ("power_kw",)
    if_refused: Quantities = {}
    model_headers: Mapping[int, int] = {}
    max_gap: int = 0
    controls: ControlPoints | None = None

    @property
    def maker(self) -> str:
        return maker_of(self.manufacturer)

    @property
    def is_hybrid(self) -> bool:
        """Whether it tells its battery's or its panels' power apart from its AC power."""
        return "battery_kw" in self.quantities or "solar_kw" in self.quantities


def maker_of(manufacturer: str | None) -> str:
    """The part of a manufacturer's name that all its spellings share, such as "kostal"."""
    return (manufacturer or "").lower().partition(" ")[0]
