"""Options that the commands which replay a scenario share."""

import math
from collections.abc import Sequence

import click

from edgectl.control.policies import POLICY_NAMES, PolicyName
from edgectl.errors import InputError
from edgectl.settings.scalars import to_choice
from edgectl.settings.values import Invalid


def _policies(_: click.Context, __: click.Parameter, given: Sequence[str]) -> list[PolicyName]:
    choices = {name: [name] for name in POLICY_NAMES} | {"all": list(POLICY_NAMES)}
    try:
        chosen = [to_choice(name.strip(), choices) for text in given for name in text.split(",")]
    except Invalid as invalid:
        raise InputError("--policy", "", invalid.cause, invalid.remedy) from None
    return list(dict.fromkeys(name for names in chosen for name in names))


def _hours(_: click.Context, __: click.Parameter, hours: float | None) -> float | None:
    if hours is not None and not 0 < hours < math.inf:
        raise InputError("--hours", "", f"{hours:g} is out of range", "Give a number above 0")
    return hours


policies_option = click.option(
    "--policy",
    "policies",
    metavar="NAME",
    multiple=True,
    callback=_policies,
    help=f"{', '.join(POLICY_NAMES)}, or all. Name several, with commas, to compare them.",
)
hours_option = click.option(
    "--hours", type=float, metavar="N", callback=_hours, help="Stop after the first N hours."
)
jobs_option = click.option(
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Replays at a time.  [default: one for each usable core]",
)
