"""The numbers of a figure, ready to be drawn."""

from collections.abc import Mapping, Sequence

from msgspec import Struct


class FigurePanel(Struct, frozen=True, kw_only=True):
    """Curves by label, each with one value for each of the figure's `x`. `marks` are levels."""

    y_label: str
    curves: Mapping[str, Sequence[float]]
    title: str = ""
    marks: Mapping[str, float] = {}


class PaperFigure(Struct, frozen=True):
    """Panels that share an x axis. `number` is the figure's in the paper."""

    number: int
    title: str
    x_label: str
    x: Sequence[float]
    panels: Sequence[FigurePanel]
