"""How plots look. A policy looks the same in every one."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from matplotlib import colormaps

from edgectl.reports.plots import Plot

Looks: TypeAlias = Mapping[str, dict[str, Any]]
"""The properties of each curve's line, by its label."""

INK, MUTED = "#1f2933", "#52606d"
REFERENCE_DASHES = ((0, (5, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)))
STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": "#9aa5b1",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": "#e4e7eb",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.04,
    "legend.frameon": False,
    "svg.hashsalt": "edgectl",
}

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in print.
_POLICIES: Looks = {
    # The yardstick is broad and pale, so that it shows beneath a curve that equals it.
    "greedy": {"color": "#b4bdc6", "marker": "s", "linewidth": 3.2, "markersize": 8, "zorder": 1.9},
    "balanced": {"color": "#e69f00", "marker": "D", "markersize": 5},
    "paper": {"color": "#cc79a7", "marker": "^"},
    "lyapunov": {"color": "#009e73", "marker": "v"},
    "lookahead": {"color": "#0072b2", "marker": "o", "zorder": 2.1},
}
_VARIANTS = (("#d55e00", "+"), ("#56b4e9", "x"), ("#6a3d9a", "1"), ("#8c6d31", "2"))


def looks_for(plot: Plot) -> Looks:
    """The line style of each curve in a plot.

    A few other curves are variants, each dashed in its own colour. More are shades of one.
    """
    labels = dict.fromkeys(label for panel in plot.panels for label in panel.curves)
    looks = {label: _POLICIES[label] for label in labels if label in _POLICIES}
    others = [label for label in labels if label not in _POLICIES]
    for n, label in enumerate(others):
        if len(others) <= len(_VARIANTS):
            colour, marker = _VARIANTS[n]
            looks[label] = {
                "color": colour,
                "marker": marker,
                "dashes": (4, 1 + n),
                "markersize": 8,
            }
        else:
            looks[label] = {"color": colormaps["RdPu"](0.3 + 0.7 * n / (len(others) - 1))}
    return looks
