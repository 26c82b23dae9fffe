"""Draws plots as pictures. Only this module needs matplotlib."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.dates
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgectl.reports.plots import Panel, Plot, Points
from edgectl.reports.styles import INK, MUTED, REFERENCE_DASHES, STYLE, Looks, looks_for

WIDTH_INCHES = 10.0

_LEGEND_CHARACTERS = 130

# For ticks a year, month, day, hour, minute and second apart, and for the first of a larger unit.
_DATES = ["%Y", "%b", "%a %d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_DATES = ["%Y", "%Y", "%a %d %b", "%a %d %b", "%H:%M", "%H:%M:%S"]


def svg(plot: Plot) -> str:
    """One `<svg>` element that needs no font or other file. Equal plots give equal text."""
    with _drawn(plot) as figure:
        text = io.StringIO()
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=metadata)
    return text.getvalue()[text.getvalue().index("<svg") :]


def png(plot: Plot) -> bytes:
    """The plot as a picture that stands alone, with its title."""
    with _drawn(plot) as figure:
        data = io.BytesIO()
        figure.set_figheight(figure.get_figheight() + 0.35)
        figure.suptitle(plot.title, x=0.008, ha="left", size=12, weight="bold")
        figure.savefig(data, format="png", dpi=150)
    return data.getvalue()


@contextmanager
def _drawn(plot: Plot) -> Iterator[Figure]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says so well enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        rows, columns, height_inches = _layout(plot)
        figure = Figure((WIDTH_INCHES, height_inches), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False, sharex=plot.kind == "steps")
        looks = looks_for(plot)
        for axes, panel in zip(grid.flat, plot.panels, strict=False):
            axes.set_title(textwrap.fill(panel.y_label, max(24, 96 // columns)))
            (_draw_bars if plot.kind == "bars" else _draw_curves)(axes, panel, plot, looks)
        for axes in grid.flat[len(plot.panels) :]:
            axes.remove()
        for axes in figure.axes[-1:] if plot.kind == "steps" else figure.axes:
            axes.set_xlabel(plot.x_label)
        _add_legend(figure, plot)
        yield figure


def _add_legend(figure: Figure, plot: Plot) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    labels = [label for panel in plot.panels for label in panel.curves]
    labels += [label for panel in plot.panels if panel.curves for label in panel.reference]
    if shown := [label for label in dict.fromkeys(labels) if label in lines]:
        handles = [lines[label] for label in shown]
        rows = math.ceil(len(shown) / max(1, _LEGEND_CHARACTERS // (9 + max(map(len, shown)))))
        figure.legend(
            handles, shown, loc="outside lower center", ncols=math.ceil(len(shown) / rows)
        )


def _layout(plot: Plot) -> tuple[int, int, float]:
    """Rows, columns and height."""
    count = len(plot.panels)
    if plot.kind == "steps":
        return count, 1, 1.0 + min(2.1 * count, max(4.2, 1.6 * count))
    if plot.kind == "bars":
        return 1, count, 0.7 + 0.34 * max(len(panel.curves) for panel in plot.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    return rows, columns, 0.7 + 3.0 * rows


def _draw_curves(axes: Axes, panel: Panel, plot: Plot, looks: Looks) -> None:
    is_steps = plot.kind == "steps"
    shared: dict[str, Any] = {"drawstyle": "steps-post" if is_steps else "default"}
    for n, (label, points) in enumerate(panel.reference.items()):
        xs, ys = _placed(points, plot)
        if panel.curves or not is_steps:
            dashes = REFERENCE_DASHES[n % len(REFERENCE_DASHES)]
            axes.plot(xs, ys, label=label, color=INK, lw=1, ls=dashes, zorder=3, **shared)
        else:
            axes.plot(xs, ys, color=INK, lw=1, **shared)
            axes.fill_between(xs, ys, step="post", color=INK, alpha=0.07, lw=0)
    for label, points in panel.curves.items():
        # Hollow markers let curves that coincide show through each other.
        line = {"linewidth": 1.2 if is_steps else 1.5, "markerfacecolor": "none", **looks[label]}
        line |= {"marker": ""} if is_steps else {}
        axes.plot(*_placed(points, plot), label=label, **line, **shared)
    _scale_x(axes, panel, plot)
    _scale_y(axes)


def _draw_bars(axes: Axes, panel: Panel, plot: Plot, looks: Looks) -> None:
    labels = list(panel.curves)
    values = [float(ys[0]) for _, ys in panel.curves.values()]
    bars = axes.barh(labels, values, height=0.66, color=[looks[label]["color"] for label in labels])
    decimals = 0 if max(map(abs, values)) >= 1000 else 1
    axes.bar_label(bars, [f"{value:z,.{decimals}f}" for value in values], padding=4)
    low, high = min(0.0, *values), max(0.0, *values)
    room = 0.4 * (high - low or 1.0)
    axes.set(xlim=(low - room if low else 0, high + room), xticks=[])
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines[["bottom", "left"]].set_visible(False)
    axes.axvline(0, color=MUTED, lw=0.8)
    is_first = labels != list(plot.panels[0].curves) or panel is plot.panels[0]
    axes.tick_params(left=False, labelleft=is_first, labelcolor=INK)


def _placed(points: Points, plot: Plot) -> tuple[Any, Any]:
    xs, ys = points
    return (np.asarray(xs).astype("datetime64[s]") if plot.zone else xs), ys


def _scale_x(axes: Axes, panel: Panel, plot: Plot) -> None:
    if plot.kind == "steps":
        axes.margins(x=0)
    if plot.zone:
        dates: Any = matplotlib.dates  # It has no types.
        locator = dates.AutoDateLocator(plot.zone, 4, 10, interval_multiples=True)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(
                locator, plot.zone, _DATES, zero_formats=_FIRST_DATES, show_offset=False
            )
        )
        return
    xs: Sequence[Any] = sorted({x for xs, _ in panel.curves.values() for x in xs})
    if any(isinstance(x, str) for x in xs):
        return
    if len(xs) > 3 and xs[0] > 0 and xs[-1] > 30 * xs[1] and plot.kind == "points":
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xticks(xs[:: math.ceil(len(xs) / 7)])
    elif plot.kind == "points" and len(xs) > 1 and min(np.diff(xs)) > (xs[-1] - xs[0]) / 9:
        axes.set_xticks(xs)
    else:
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(
                "auto", steps=[1, 2, 5, 10] if plot.kind == "points" else [1, 2, 3, 6, 10]
            )
        )
    axes.xaxis.set_major_formatter(lambda x, _: f"{x:z,.6g}")


def _scale_y(axes: Axes) -> None:
    """Start the y axis at zero, so that a small difference looks small."""
    low, high = axes.dataLim.intervaly
    if np.isfinite(low):
        low, high = min(low, 0.0), max(high, 0.0)
        high = high if high > low else 1.0
        room = 0.06 * (high - low)
        axes.set_ylim(low - (room if low < -room / 100 else room / 3), high + room)
        if low < -room:
            axes.axhline(0, color=MUTED, lw=0.6, zorder=1)
    axes.yaxis.set_major_formatter(lambda y, _: f"{round(y, 9):z,.7g}")
    axes.grid(False, axis="x")
