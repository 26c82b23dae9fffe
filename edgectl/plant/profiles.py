"""Turns a device profile into the register layout of one role, and checks the device's identity."""

import math
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from edgectl.plant.errors import DeviceError, ExceptionResponse, WrongDevice
from edgectl.plant.hybrid import generator_quantities
from edgectl.plant.layout import (
    ControlPoints,
    PointWrite,
    Quantities,
    RegisterLayout,
    Role,
    SignFlag,
    Term,
)
from edgectl.plant.points import HOLDING, INPUT, DataPoint, decode, decode_text
from edgectl.plant.reader import DeviceReader
from edgectl.plant.unit import ModbusUnit
from edgectl.settings.profile import DeviceProfile, Kind, ProfileControl, ReadTable
from edgectl.settings.registers import (
    IdentityRegister,
    ProfileRegister,
    RegisterPlace,
    RegisterRead,
    RegisterWrite,
    SignRegister,
)
from edgectl.text import quoted


def layout_of(profile: DeviceProfile, role: Role) -> RegisterLayout:
    quantities, control = _quantities(profile.read, profile), profile.control
    stand_ins = _quantities(profile.read_if_refused, profile)
    kind: Kind = "battery" if profile.kind == "hybrid" else profile.kind
    if profile.meter and role == "grid":
        kind, quantities, control = "meter", _quantities(profile.meter, profile), None
        stand_ins = _quantities(profile.meter_if_refused, profile)
    elif profile.kind == "hybrid" and role == "generator":
        kind, quantities, control = "inverter", generator_quantities(quantities), profile.curtail
    elif profile.meter and role == "any":
        quantities = {"grid_kw": _quantities(profile.meter, profile)["power_kw"], **quantities}
        if older := _quantities(profile.meter_if_refused, profile).get("power_kw"):
            stand_ins = {"grid_kw": older, **stand_ins}
    return RegisterLayout(
        manufacturer=profile.manufacturer,
        model=profile.model,
        kind=kind,
        is_identified=False,
        quantities={name: terms for name, terms in quantities.items() if name != "rated_kw"},
        needed=_needed(quantities, role),
        if_refused=stand_ins,
        max_gap=profile.max_gap,
        controls=_controls(control, profile) if control else None,
    )


async def identify(
    unit: ModbusUnit, profile: DeviceProfile, layout: RegisterLayout
) -> RegisterLayout:
    """Add to a layout what the device says of itself. Raises if it is another than the profile's.

    A register that is refused, empty or 0 says nothing.
    """
    answers = [await _identifies(unit, register, profile) for register in profile.identify]
    rated_kw = None
    if layout.kind != "meter" and (terms := _quantities(profile.read, profile).get("rated_kw")):
        rating = replace(layout, quantities={"rated_kw": terms})
        # Some devices do not answer at all when asked for a rating that they lack.
        with suppress(DeviceError):
            rated_kw = (await DeviceReader(unit, rating, invert=False).sample())["rated_kw"]
    return replace(layout, is_identified=bool(answers) and all(answers), rated_kw=rated_kw or None)


async def _identifies(unit: ModbusUnit, register: IdentityRegister, profile: DeviceProfile) -> bool:
    point = _point(register, profile)
    count = register.length or point.end - point.address
    try:
        data = await unit.read(point.address, count, point.function, point.unit)
    except ExceptionResponse as refusal:
        if not refusal.is_final:
            raise
        return False
    if not register.text:
        if not (value := decode(point, data).value):
            return False
        lowest, highest = register.between or (math.inf, -math.inf)
        fits, shown = lowest <= value <= highest or value in register.one_of, f"{value:g}"
    else:
        if not (text := decode_text(data)):
            return False
        fits, shown = any(each.lower() in text.lower() for each in register.text), quoted(text)
    if not fits:
        evidence = f"register {point.address} of {unit} reads {shown}"
        raise WrongDevice(profile.manufacturer, profile.model, evidence)
    return True


def _needed(quantities: Quantities, role: Role) -> tuple[str, ...]:
    """A hybrid's profile also serves the same inverter without a battery, in any other role."""
    if role != "battery":
        return ("power_kw",) if "power_kw" in quantities else ("solar_kw",)
    powers = ("battery_kw",) if "battery_kw" in quantities else ("power_kw", "solar_kw")
    return tuple(name for name in (*powers, "soc_percent", "grid_kw") if name in quantities)


def _quantities(table: ReadTable, profile: DeviceProfile) -> Quantities:
    return {name: tuple(_term(each, profile) for each in terms) for name, terms in table.items()}


def _term(register: RegisterRead, profile: DeviceProfile) -> Term:
    return Term(
        _point(register, profile),
        times=_point(register.times, profile) if register.times else None,
        divided_by=_point(register.divided_by, profile) if register.divided_by else None,
        sign=_sign(register.negative_if, profile) if register.negative_if else None,
        optional=register.optional,
    )


def _sign(register: SignRegister, profile: DeviceProfile) -> SignFlag:
    point = DataPoint(register.address, function=_function(register, profile), unit=register.unit)
    if register.bit is not None:
        return SignFlag(point, bits=1 << register.bit, mask=1 << register.bit)
    return SignFlag(point, bits=register.equals or 0)


def _point(register: ProfileRegister | IdentityRegister, profile: DeviceProfile) -> DataPoint:
    return DataPoint(
        register.address,
        register.type,
        register.scale,
        exponent_at=register.scale_factor if isinstance(register, ProfileRegister) else None,
        low_word_first=(register.word_order or profile.word_order) == "low-first",
        function=_function(register, profile),
        unit=register.unit,
    )


def _function(register: RegisterPlace, profile: DeviceProfile) -> int:
    is_input = (register.registers or profile.registers) == "input"
    return INPUT if is_input and not isinstance(register, RegisterWrite) else HOLDING


def _controls(control: ProfileControl, profile: DeviceProfile) -> ControlPoints:
    in_flash = {
        (each.unit, each.address)
        for each in (*control.setup, *control.command, *control.release)
        if each.flash or each in control.setup
    }

    def point_writes(writes: Iterable[RegisterWrite], read_back: bool) -> tuple[PointWrite, ...]:
        return tuple(
            PointWrite(
                _point(each, profile),
                each.value,
                each.percent,
                at_least=-math.inf if each.at_least is None else each.at_least,
                on_change=each.on_change,
                flash=(each.unit, each.address) in in_flash,
                read_back=read_back if each.read_back is None else each.read_back,
                function=each.function or profile.write_function,
            )
            for each in writes
        )

    return ControlPoints(
        name="its profile",
        setup=point_writes(control.setup, read_back=True),
        command=point_writes(control.command, control.read_back),
        release=point_writes(control.release, control.read_back),
        refresh_s=control.refresh_s,
        watchdog_s=control.watchdog_s,
        least_interval_s=control.least_interval_s,
    )
