"""Draws a curve as a few lines of text."""

import numpy as np

from edgectl.series.findings import Curve

WIDTH, HEIGHT = 64, 8

_BLOCKS, _LETTERS = " ▁▂▃▄▅▆▇█", " ...:::##"


def plot(curve: Curve, *, has_blocks: bool) -> list[str]:
    """A bar for each part of the span, with its mean. A part with nothing known is marked "?"."""
    means = _means(curve)
    if np.isnan(means).all():
        return []
    low, high = min(0.0, np.nanmin(means)), max(0.0, np.nanmax(means))
    marks = _BLOCKS if has_blocks else _LETTERS
    steps = len(marks) - 1
    filled = np.round(np.nan_to_num(means - low) / ((high - low) or 1) * HEIGHT * steps).astype(int)
    rows = [
        "".join(marks[each] for each in np.clip(filled - level * steps, 0, steps))
        for level in reversed(range(HEIGHT))
    ]
    rows[-1] = "".join(
        "?" if np.isnan(m) else mark for m, mark in zip(means, rows[-1], strict=True)
    )
    scale = [f"{high:.4g}", *[""] * (HEIGHT - 2), f"{low:.4g}"]
    margin = max(map(len, scale))
    axis = f"{curve.first}{curve.last:>{WIDTH - len(curve.first)}}"
    bars = (f"{label:>{margin}} |{row}".rstrip() for label, row in zip(scale, rows, strict=True))
    return [f"{curve.title} (each bar is a mean)", *bars, " " * (margin + 2) + axis]


def _means(curve: Curve) -> np.ndarray:
    """The mean of what is known in each part."""
    is_known, lengths = ~np.isnan(curve.values), np.diff(curve.edges)
    cuts = np.linspace(curve.edges[0], curve.edges[-1], WIDTH + 1)
    sums, known = (
        np.diff(np.interp(cuts, curve.edges, np.append(0, np.cumsum(each * lengths))))
        for each in (np.nan_to_num(curve.values), is_known)
    )
    return np.where(known > 0, sums, np.nan) / np.where(known > 0, known, 1)
