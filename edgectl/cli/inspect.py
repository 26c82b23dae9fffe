"""`edgectl inspect`: show any data file as understood."""

import sys
from datetime import UTC
from typing import Any, get_args

import click

from edgectl.cli.description_options import described_file, description_options
from edgectl.cli.terminal_plot import plot
from edgectl.series.advice import as_flags
from edgectl.series.findings import findings_on
from edgectl.series.kinds import Kind, kind_of
from edgectl.series.meaning.source import open_source
from edgectl.text import printable


@click.command()
@click.option("--kind", type=click.Choice(get_args(Kind)), help="What to read from the file.")
@description_options
def command(kind: Kind | None, **options: Any) -> None:
    """Show a data file as understood: roles, unit, zone, span, step, gaps, totals and a plot.

    Each option is needed only where the file leaves something open, and a message then asks for
    it. In settings the same names, with _ for -, are keys beside file.
    """
    data = described_file(options)
    with as_flags():
        source = open_source(data)
        findings = findings_on(source, kind or kind_of(source), data.timezone or UTC)
    width = max(len(label) for label, _ in findings.lines) + 2
    lines = [f"{label:{width}}{printable(text)}" for label, text in findings.lines]
    encoding = sys.stdout.encoding or "ascii"
    lines += ["", *plot(findings.curve, has_blocks=encoding.lower().startswith("utf"))]
    click.echo("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding))
