"""The parts of a page. It loads nothing and runs no script, so it can be mailed or archived."""

from collections.abc import Container, Iterable, Sequence
from html import escape
from importlib.resources import files

from edgectl.reports.plots import Plot
from edgectl.reports.table import ComparisonColumn


def document(title: str, intro: str, parts: Iterable[str]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>
{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
<p class="intro">{escape(intro)}</p>
{body}
</body>
</html>
"""


def notes_section(title: str, notes: Iterable[str]) -> str:
    paragraphs = "\n".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<section>\n<h2>{escape(title)}</h2>\n{paragraphs}\n</section>"


def plot_section(plot: Plot, svg: str) -> str:
    return f"""<section>
<h2>{escape(plot.title)}</h2>
<p>{escape(plot.caption)}</p>
<div class="wide" role="img" aria-label="{escape(plot.title)}">{svg}</div>
</section>"""


def table_section(
    title: str, caption: str, columns: Sequence[ComparisonColumn], marked_rows: Container[int]
) -> str:
    kinds = ["number" if column.is_numeric else "text" for column in columns]
    head = "".join(
        f'<th class="{kind}" scope="col">{escape(column.name)}'
        f"<small>{escape(column.unit) or '&nbsp;'}</small></th>"
        for kind, column in zip(kinds, columns, strict=True)
    )
    rows = []
    for at, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
        cells = (f'<td class="{k}">{escape(cell)}</td>' for k, cell in zip(kinds, row, strict=True))
        rows.append(
            ('<tr class="best">' if at in marked_rows else "<tr>") + "".join(cells) + "</tr>"
        )
    body = "\n".join(rows)
    terms = "\n".join(
        f"<div><dt>{escape(column.name)}</dt> <dd>{escape(column.meaning)}</dd></div>"
        for column in columns
        if column.meaning
    )
    return f"""<section>
<h2>{escape(title)}</h2>
<p>{escape(caption)}</p>
<div class="wide"><table>
<thead><tr>{head}</tr></thead>
<tbody>
{body}
</tbody>
</table></div>
<dl>
{terms}
</dl>
</section>"""
