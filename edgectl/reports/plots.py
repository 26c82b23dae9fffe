"""Plots as plain data, so that they can be made and tested without drawing them."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Literal, TypeAlias

from msgspec import Struct

from edgectl.control.floats import Floats

Points: TypeAlias = tuple[Sequence[float] | Sequence[str] | Floats, Sequence[float] | Floats]


class Panel(Struct, frozen=True):
    """One pair of axes.

    `curves` are by policy. `reference` is what no policy chooses, such as a price or a limit.
    """

    y_label: str
    curves: Mapping[str, Points] = {}
    reference: Mapping[str, Points] = {}


class Plot(Struct, frozen=True, kw_only=True):
    """A titled group of panels.

    Points and bars stand side by side. Steps are stacked, and each holds until the next x.

    With a `zone`, x is seconds since 1970.
    """

    title: str
    caption: str = ""
    x_label: str = ""
    panels: Sequence[Panel]
    kind: Literal["points", "steps", "bars"] = "steps"
    zone: tzinfo | None = None
