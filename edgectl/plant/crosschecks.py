"""Whether a device's readings agree with each other, which shows a wrong sign or scale."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from edgectl.plant.hybrid import HybridPower
from edgectl.plant.layout import RegisterLayout, Values
from edgectl.plant.plausibility import LINES
from edgectl.settings.profile import HYBRID_POWERS, Kind

_NOTICEABLE_KW = 0.2
"""Below this, a meter's offset hides the sign and the scale."""
_MAINS_VOLTS = (80, 25_000)
_MAINS_HZ = (45, 65)
_MAX_SOC_PERCENT = 101
_POWER_TOLERANCE = 1.2
_SUM_TOLERANCE = 0.1
"""The share by which readings that should add up may differ, as they are not simultaneous."""
_COUNTER_TOLERANCE = 5
"""The factor by which a coarse counter may differ from the power over a short time."""
_MIN_POWER_FACTOR = 0.3


class Finding(Struct, frozen=True):
    """The result of one check. `ok` is None where nothing could be told."""

    ok: bool | None
    text: str


def check_sample(values: Values, rated_kw: float | None) -> Iterator[Finding]:
    volts, hz = values.get("l1_volts"), values.get("hz")
    if volts and not _MAINS_VOLTS[0] <= volts <= _MAINS_VOLTS[1]:
        yield Finding(False, f"{volts:.4g} V is no mains voltage: check profile and word order")
    if hz and not _MAINS_HZ[0] <= hz <= _MAINS_HZ[1]:
        yield Finding(False, f"{hz:.4g} Hz is no mains frequency: check profile and word order")
    if not 0 <= (values.get("soc_percent") or 0) <= _MAX_SOC_PERCENT:
        yield Finding(False, "The state of charge is not a percentage: check its scale")
    power_kw = values.get("power_kw")
    if power_kw is None or abs(power_kw) < _NOTICEABLE_KW:
        yield Finding(None, "Too little power flows to check its scale")
        return
    if rated_kw and abs(power_kw) > _POWER_TOLERANCE * rated_kw:
        yield Finding(False, f"The power is beyond the device's rating of {rated_kw:g} kW")
    yield from _against_phases(values, power_kw)
    yield from _against_volts_and_amps(values, power_kw)


def check_hybrid(values: Values) -> Finding:
    """Check that a hybrid's sun and battery add up to its AC power."""
    if (power := HybridPower.of(values)) is None:
        return Finding(None, "It reports no power of its battery")
    if contradiction := power.contradiction():
        return Finding(False, f"Its readings cannot all be true: {contradiction}")
    if any(values.get(name) is None for name in HYBRID_POWERS):
        return Finding(None, "It reports only two of sun, battery and AC power; the third follows")
    return Finding(True, "Its sun and battery add up to its AC power")


def why_it_draws(layout: RegisterLayout) -> str:
    """Advice for a generator that reads as a load. Only a meter can be fitted backwards."""
    if layout.kind == "meter":
        return "if its own display shows generation, its meter needs `invert` changed"
    return (
        "it may be a hybrid that is charging its battery; "
        "list it under [[batteries]] too, with its maker's profile"
    )


def doubt_about(layout: RegisterLayout, values: Values) -> str | None:
    """Why nothing may be written yet to a device that gave these readings, if there is a reason."""
    if layout.is_identified:
        return None
    if not any(values.values()):
        return "it reads nothing but zeros"
    wrong = (each.text for each in check_sample(values, None) if each.ok is False)
    return next((f"{text[0].lower()}{text[1:]}" for text in wrong), None)


def check_counters(
    kind: Kind, first: Values, last: Values, mean_kw: float, span_s: float
) -> Finding:
    """Check the sign of the power against the energy counters, which show where energy went."""
    imported, exported = (
        max(0.0, after - before) if (before := first.get(name)) and (after := last.get(name)) else 0
        for name in ("import_kwh", "export_kwh")
    )
    net_kwh = imported - exported if kind == "meter" else exported - imported
    if not net_kwh or abs(mean_kw) < _NOTICEABLE_KW:
        return Finding(None, "No energy counter moved: watch longer, or with more load")
    seen = f"{'import' if imported > exported else 'export'} counter rose at {mean_kw:.2f} kW"
    if net_kwh * mean_kw < 0 and kind != "meter":
        # A hybrid may count its panels' yield while it draws from the grid to fill its battery.
        advice = "check with its display whether it draws or feeds in"
        return Finding(None if mean_kw < 0 else False, f"The {seen}: {advice}")
    if net_kwh * mean_kw < 0:
        return Finding(False, f"The {seen}: the sign is reversed, so change `invert`")
    counted_kw = net_kwh * 3600 / span_s
    if not 1 / _COUNTER_TOLERANCE < counted_kw / mean_kw < _COUNTER_TOLERANCE:
        return Finding(None, f"The {seen}, as it should, but by {counted_kw:.2f} kW: watch longer")
    return Finding(True, f"The {seen}: the sign is right, if the device is wired as marked")


def check_current(values: Values, fuse_a: float) -> Finding:
    """Check that a meter reports currents, and that they fit the fuse that it measures."""
    if not (amps := [abs(each) for each in _per_line(values, "amps")]):
        return Finding(None, "It reports no currents, so an uneven load on its fuse goes unseen")
    text = f"The busiest phase carries {max(amps):.1f} A"
    if max(amps) > fuse_a:
        return Finding(False, f"{text}, more than the fuse_a of {fuse_a:g}: check both")
    return Finding(True, f"{text}, within the fuse_a of {fuse_a:g}")


def check_base_load(meter: str, inflows_kw: Sequence[float]) -> Finding:
    """Check that the load below a meter is not negative, as it is if a meter is fitted backwards.

    `inflows_kw` are the meter's reading, what generators and batteries below it give, and the
    readings of the next meters down, negated.
    """
    load_kw = sum(inflows_kw)
    if load_kw >= -_SUM_TOLERANCE * max(map(abs, inflows_kw)) - _NOTICEABLE_KW:
        return Finding(True, f"The {meter} leaves {load_kw:z.1f} kW for chargers and base load")
    return Finding(
        None,
        f"Below the {meter}, {-load_kw:.1f} kW come from no listed device: a meter is fitted "
        "backwards, a device is on another circuit, or there is a generator that the file lacks",
    )


def _per_line(values: Values, quantity: str) -> list[float]:
    return [value for line in LINES if (value := values.get(f"{line}_{quantity}")) is not None]


def _against_phases(values: Values, power_kw: float) -> Iterator[Finding]:
    phases_kw = _per_line(values, "kw")
    if not any(phases_kw):
        return
    slack_kw = _SUM_TOLERANCE * sum(map(abs, phases_kw)) + _NOTICEABLE_KW
    if abs(sum(phases_kw) - power_kw) > slack_kw:
        yield Finding(False, f"The phases add up to {sum(phases_kw):.2f} kW, not {power_kw:.2f}")
    elif min(phases_kw) < -slack_kw and max(phases_kw) > slack_kw:
        yield Finding(None, "The phases flow in opposite directions: is a clamp reversed?")
    else:
        yield Finding(True, "The phases add up to the total")


def _against_volts_and_amps(values: Values, power_kw: float) -> Iterator[Finding]:
    volts, amps = _per_line(values, "volts"), _per_line(values, "amps")
    if len(volts) != len(amps) or not any(volts):
        return
    apparent_kva = sum(abs(v * a) for v, a in zip(volts, amps, strict=True)) / 1000
    real_kw = max(abs(power_kw), sum(map(abs, _per_line(values, "kw"))))
    text = f"Voltage times current is {apparent_kva:.2f} kVA"
    if real_kw > _POWER_TOLERANCE * apparent_kva + _NOTICEABLE_KW:
        yield Finding(False, f"{text}, less than the power: a scale is wrong")
    elif real_kw < _MIN_POWER_FACTOR * apparent_kva:
        yield Finding(None, f"{text}, far above the power: a wrong scale, or a poor power factor")
    else:
        yield Finding(True, f"{text}, which fits the power")
