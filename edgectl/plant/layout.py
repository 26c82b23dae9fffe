"""A device's register layout, the one form that SunSpec chains and profiles both become."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypeAlias

from msgspec import Struct

from edgectl.plant.errors import DeviceError
from edgectl.plant.points import HOLDING, INPUT, DataPoint, PointValue, plan_blocks
from edgectl.plant.unit import ModbusUnit
from edgectl.settings.profile import (
    ByDirection,
    DeviceProfile,
    Kind,
    ProfileControl,
    ProfileRegister,
    RegisterWrite,
    Variable,
)

Role: TypeAlias = Literal["battery", "generator", "grid", "any"]
Values: TypeAlias = dict[str, float | None]

_SIGNED = ("power_kw", "l1_kw", "l2_kw", "l3_kw")


class PointWrite(Struct, frozen=True):
    """One point of a command, and its value: a variable's name, a constant, or one by direction."""

    point: DataPoint
    value: Variable | float | ByDirection
    percent: bool = False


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
    read_back: bool = True
    single_writes: bool = False
    refresh_s: float | None = None
    watchdog_s: float | None = None

    @property
    def has_timer(self) -> bool:
        return self.point_for("lease_s") is not None

    @property
    def lapses(self) -> bool:
        """Whether a command ends by itself, through a revert timer or a watchdog."""
        return self.has_timer or self.watchdog_s is not None

    def point_for(self, variable: Variable) -> DataPoint | None:
        return next((each.point for each in self.command if each.value == variable), None)


class RegisterLayout(Struct, frozen=True, kw_only=True):
    """Which device this is, and where it keeps its quantities and controls.

    A quantity is the sum of its points. `model_headers` has the SunSpec model id that each address
    must hold; they are read along, to notice when the registers move.
    """

    manufacturer: str | None
    model: str | None
    version: str | None = None
    serial: str | None = None
    kind: Kind
    sunspec_models: tuple[int, ...] | None = None
    power_model: int | None = None
    rated_kw: float | None = None
    capacity_kwh: float | None = None
    quantities: Mapping[str, tuple[DataPoint, ...]]
    model_headers: Mapping[int, int] = {}
    max_gap: int = 0
    controls: ControlPoints | None = None


class LayoutChanged(DeviceError):
    """The registers are no longer where they were found, as after a firmware update."""


class PointReader:
    """Reads a fixed set of points in few requests, and checks that the layout still holds."""

    def __init__(
        self, unit: ModbusUnit, layout: RegisterLayout, points: Iterable[DataPoint]
    ) -> None:
        self._unit, wanted = unit, list(points)
        above = {
            max((at for at in layout.model_headers if at <= point.address), default=None)
            for point in wanted
        }
        self._model_headers = {
            DataPoint(at): layout.model_headers[at] for at in above if at is not None
        }
        self._blocks = plan_blocks(
            [*self._model_headers, *wanted], unit.max_registers, layout.max_gap
        )

    async def run(self) -> dict[DataPoint, PointValue]:
        contents = await self._unit.fetch(self._blocks)
        for point, known in self._model_headers.items():
            if contents[point].value != known:
                raise LayoutChanged(f"model {known} is no longer at register {point.address}")
        return contents


class DeviceReader:
    """Reads all quantities of a device. With `invert`, its power changes sign."""

    def __init__(self, unit: ModbusUnit, layout: RegisterLayout, invert: bool) -> None:
        self.unit, self.layout, self._invert = unit, layout, invert
        self._query = PointReader(
            unit, layout, (p for ps in layout.quantities.values() for p in ps)
        )

    async def sample(self) -> Values:
        contents = await self._query.run()
        values: Values = {}
        for name, points in self.layout.quantities.items():
            parts = [part for point in points if (part := contents[point].value) is not None]
            total = 0.0 - sum(parts) if self._invert and name in _SIGNED else sum(parts)
            values[name] = total if len(parts) == len(points) else None
        return values


def layout_of(profile: DeviceProfile) -> RegisterLayout:
    quantities: dict[str, tuple[DataPoint, ...]] = {
        name: tuple(_point(register, profile) for register in registers)
        for name, registers in profile.read.items()
    }
    return RegisterLayout(
        manufacturer=profile.manufacturer,
        model=profile.model,
        kind=profile.kind,
        quantities=quantities,
        max_gap=profile.max_gap,
        controls=_controls(profile.control, profile) if profile.control else None,
    )


def _point(register: ProfileRegister, profile: DeviceProfile) -> DataPoint:
    is_input = profile.registers == "input" and not isinstance(register, RegisterWrite)
    return DataPoint(
        register.address,
        register.type,
        register.scale,
        low_word_first=profile.word_order == "low-first",
        function=INPUT if is_input else HOLDING,
        unit=register.unit,
    )


def _controls(control: ProfileControl, profile: DeviceProfile) -> ControlPoints:
    def point_writes(writes: Iterable[RegisterWrite]) -> tuple[PointWrite, ...]:
        return tuple(PointWrite(_point(w, profile), w.value, w.percent) for w in writes)

    return ControlPoints(
        name="its profile",
        setup=point_writes(control.setup),
        command=point_writes(control.command),
        release=point_writes(control.release),
        read_back=control.read_back,
        single_writes=profile.write_function == 6,
        refresh_s=control.refresh_s,
        watchdog_s=control.watchdog_s,
    )
