"""The paper's figures as files: each as a picture and as numbers, and all on one page."""

import csv
from collections.abc import Sequence
from pathlib import Path

from edgectl.replay import curves
from edgectl.reports import html
from edgectl.reports.drawing import png, svg
from edgectl.reports.plots import Panel, Plot

_MOST_MARKERS = 30


def write_figures(figures: Sequence[curves.PaperFigure], note: str, folder: Path) -> Path:
    """Write each figure and the page, and return the page's path. Raises OSError."""
    folder.mkdir(parents=True, exist_ok=True)
    sections = []
    for figure in figures:
        plot = _plot(figure)
        (folder / f"figure-{figure.number}.png").write_bytes(png(plot))
        _write_numbers(figure, folder / f"figure-{figure.number}.csv")
        sections.append(html.plot_section(plot, svg(plot)))
    page = folder / "index.html"
    page.write_text(html.document("The paper's experiment", note, sections), encoding="utf-8")
    return page


def _plot(figure: curves.PaperFigure) -> Plot:
    x = list(figure.x)
    panels = [
        Panel(
            _heading(panel),
            {label: (x, ys) for label, ys in panel.curves.items()},
            {label: ([min(x), max(x)], [level] * 2) for label, level in panel.marks.items()},
        )
        for panel in figure.panels
    ]
    return Plot(
        title=f"Figure {figure.number}. {figure.title}",
        x_label=figure.x_label,
        panels=panels,
        kind="steps" if len(x) > _MOST_MARKERS else "points",
    )


def _heading(panel: curves.FigurePanel) -> str:
    return ": ".join(filter(None, (panel.title, panel.y_label)))


def _write_numbers(figure: curves.PaperFigure, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("panel", "measure", "curve", figure.x_label, "value"))
        writer.writerows(
            (panel.title, panel.y_label, label, f"{x:.8g}", f"{y:.8g}")
            for panel in figure.panels
            for label, ys in panel.curves.items()
            for x, y in zip(figure.x, ys, strict=True)
        )
