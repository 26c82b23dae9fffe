"""Whether a device's readings agree with each other, which shows a wrong sign or scale."""

from collections.abc import Iterator

from msgspec import Struct

from edgectl.plant.layout import Values
from edgectl.plant.plausibility import LINES
from edgectl.settings.profile import Kind

_NOTICEABLE_KW = 0.2


class Finding(Struct, frozen=True):
    """`ok` is None where nothing could be told."""

    ok: bool | None
    text: str


def check_sample(values: Values, rated_kw: float | None) -> Iterator[Finding]:
    volts, hz = values.get("l1_volts"), values.get("hz")
    if volts and not 80 <= volts <= 25_000:
        yield Finding(False, f"{volts:.4g} V is no mains voltage: check profile and word order")
    if hz and not 45 <= hz <= 65:
        yield Finding(False, f"{hz:.4g} Hz is no mains frequency: check profile and word order")
    if not 0 <= (values.get("soc_percent") or 0) <= 101:
        yield Finding(False, "The state of charge is not a percentage: check its scale")
    power_kw = values.get("power_kw")
    if power_kw is None or abs(power_kw) < _NOTICEABLE_KW:
        yield Finding(None, "Too little power flows to check its scale")
        return
    if rated_kw and abs(power_kw) > 1.2 * rated_kw:
        yield Finding(False, f"The power is beyond the device's rating of {rated_kw:g} kW")
    yield from _against_phases(values, power_kw)
    yield from _against_volts_and_amps(values, power_kw)


def check_counters(
    kind: Kind, first: Values, last: Values, mean_kw: float, span_s: float
) -> Finding:
    """The counters say which way energy went, whatever sign the power has."""
    imported, exported = (
        max(0.0, after - before) if (before := first.get(name)) and (after := last.get(name)) else 0
        for name in ("import_kwh", "export_kwh")
    )
    net_kwh = imported - exported if kind == "meter" else exported - imported
    if not net_kwh or abs(mean_kw) < _NOTICEABLE_KW:
        return Finding(None, "No energy counter moved: watch longer, or with more load")
    seen = f"{'import' if imported > exported else 'export'} counter rose at {mean_kw:.2f} kW"
    if net_kwh * mean_kw < 0:
        return Finding(False, f"The {seen}: the sign is reversed, so change `invert`")
    counted_kw = net_kwh * 3600 / span_s
    if not 0.2 < counted_kw / mean_kw < 5:
        return Finding(None, f"The {seen}, as it should, but by {counted_kw:.2f} kW: watch longer")
    return Finding(True, f"The {seen}: the sign is right, if the device is wired as marked")


def _per_line(values: Values, quantity: str) -> list[float]:
    return [value for line in LINES if (value := values.get(f"{line}_{quantity}")) is not None]


def _against_phases(values: Values, power_kw: float) -> Iterator[Finding]:
    phases_kw = _per_line(values, "kw")
    if not any(phases_kw):
        return
    slack_kw = 0.1 * sum(map(abs, phases_kw)) + _NOTICEABLE_KW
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
    if real_kw > 1.2 * apparent_kva + _NOTICEABLE_KW:
        yield Finding(False, f"{text}, less than the power: a scale is wrong")
    elif real_kw < 0.3 * apparent_kva:
        yield Finding(None, f"{text}, far above the power: a wrong scale, or a poor power factor")
    else:
        yield Finding(True, f"{text}, which fits the power")
