"""The forms in which a limit can be written, and the order in which they are tried."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import product
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple, replace

from edgectl.settings.chargers import ChargerSettings


class ProfilePurpose(StrEnum):
    """A profile's purpose, by its name in 1.6."""

    TRANSACTION = "TxProfile"
    DEFAULT = "TxDefaultProfile"
    MAXIMUM = "ChargePointMaxProfile"


class ProfileForm(Struct, frozen=True, kw_only=True):
    """How a profile is written. Each field is something that some charger insists on."""

    purpose: ProfilePurpose = ProfilePurpose.TRANSACTION
    unit: Literal["A", "W"] = "A"
    whole: bool = False
    stack_level: int = 0
    each_outlet: bool = False
    """A default profile goes to its outlet, and not to outlet 0, which means all."""
    one_period: bool = False
    relative: bool = False
    names_transaction: bool = True
    names_phases: bool = True


def default_forms(
    first: ProfileForm, charger: ChargerSettings, *, plain: bool
) -> list[ProfileForm]:
    """The forms for the lasting profile, those most like `first` before the others.

    Only a relative schedule of two periods can start at zero. That saves capacity, so every such
    form goes before any plain one. A limit on the whole charger is the last resort.
    """
    forms = [form for form in _forms(charger) if form.one_period or (form.relative and not plain)]
    if charger.profile_kind == "absolute":
        forms = [form for form in forms if not form.relative]
    # A charger that refuses to start at zero most likely lacks relative schedules.
    like = first if first.one_period else replace(first, one_period=True, relative=False)
    forms.sort(key=lambda f: (f.one_period, _distance(f, like if f.one_period else first)))
    defaults = [replace(form, purpose=ProfilePurpose.DEFAULT) for form in forms]
    maxima = [
        replace(form, purpose=ProfilePurpose.MAXIMUM)
        for form in forms
        if form.one_period and not form.each_outlet
    ]
    return maxima + defaults if first.purpose is ProfilePurpose.MAXIMUM else defaults + maxima


def permitted(form: ProfileForm, charger: ChargerSettings) -> ProfileForm:
    """The form for a session, with what the charger's settings prescribe."""
    unit = charger.rate_unit or ("W" if charger.current == "dc" else form.unit)
    relative = charger.profile_kind == "relative" if charger.profile_kind else form.relative
    return replace(
        form,
        unit=unit,
        whole=charger.whole_amps or (form.whole and unit == "A"),
        relative=relative and form.purpose is ProfilePurpose.TRANSACTION,
    )


def variations(refused: ProfileForm, default: ProfileForm | None) -> list[ProfileForm]:
    """What else to try for a session. What the accepted default has cannot be the cause."""
    changes: list[dict[str, object]] = [
        {"whole": True},
        {"relative": not refused.relative},
        {"one_period": not refused.one_period},
        {"stack_level": 1 - refused.stack_level},
    ]
    if default is None:
        changes.append({"unit": "W" if refused.unit == "A" else "A"})
    else:
        kept = ("unit", "stack_level", "one_period", "relative", "names_phases")
        changes.append({"whole": True} | {name: getattr(default, name) for name in kept})
    return [replace(refused, **change) for change in changes]


def overlay_forms(
    purpose: ProfilePurpose, usual: ProfileForm, default: ProfileForm, outlets: int
) -> list[ProfileForm]:
    """The forms in which a default profile, or a limit on the whole charger, can stand in for a
    transaction's own. Those that leave the lasting profile in place come first."""
    places = [True] if purpose is ProfilePurpose.DEFAULT else []
    places += [False] if outlets == 1 else []
    levels = [default.stack_level + 1]
    if not usual.one_period:  # One period would replace the lasting profile, and then run out.
        levels.append(default.stack_level)
    return [
        replace(usual, purpose=purpose, relative=False, each_outlet=each, stack_level=level)
        for each, level in product(places, levels)
    ]


def _forms(charger: ChargerSettings) -> Iterator[ProfileForm]:
    units: list[Literal["A", "W"]] = ["W"] if charger.current == "dc" else ["A", "W"]
    both = (False, True)
    for names_phases, relative, one_period, level, whole, each_outlet, unit in product(
        (True,) if charger.phases == 3 else (True, False),
        *(both, both, (0, 1), both, both),
        [charger.rate_unit] if charger.rate_unit else units,
    ):
        if whole == charger.whole_amps or (whole and unit == "A"):
            yield ProfileForm(
                unit=unit,
                whole=whole,
                stack_level=level,
                each_outlet=each_outlet,
                one_period=one_period,
                relative=relative,
                names_phases=names_phases,
            )


def _distance(form: ProfileForm, other: ProfileForm) -> int:
    return sum(a != b for a, b in zip(astuple(form), astuple(other), strict=True))
