"""The options that describe a data file: one for each key that settings have for it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from edgectl.errors import InputError
from edgectl.settings.files import (
    BadRows,
    DataFile,
    DateOrder,
    DecimalMark,
    EmptyCells,
    Role,
    Stamps,
)
from edgectl.settings.values import Invalid, parse_zone
from edgectl.text import listed, quoted

Command = TypeVar("Command", bound=Callable[..., None])

_OPTIONS = (
    click.argument("file", type=click.Path(path_type=Path, readable=False)),
    click.option("--layout", metavar="NAME", help="A known layout, or none."),
    click.option("--member", metavar="NAME", help="The file in a ZIP, or the list in JSON."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--header-line", type=click.IntRange(0), help="The line of the columns' names."),
    click.option("--rows", metavar="COLUMN=CELL", multiple=True, help="Read only such rows."),
    click.option("--area", metavar="NAME", help="The bidding zone, in a file that holds several."),
    click.option("--bad-rows", type=click.Choice(get_args(BadRows)), help="What to do with them."),
    click.option("--columns", metavar="ROLE=NAME", multiple=True, help="Give a column its role."),
    click.option("--column", metavar="NAME", help="The column of values, if there are several."),
    click.option("--plus", metavar="NAME", multiple=True, help="A column to add to the values."),
    click.option("--minus", metavar="NAME", multiple=True, help="A column to take from them."),
    click.option("--unit", metavar="UNIT", help="Such as kWh or ct/kWh, if the file names none."),
    click.option("--cumulative/--no-cumulative", default=None, help="They are a meter's counts."),
    click.option("--empty-cells", type=click.Choice(get_args(EmptyCells)), help="Their value."),
    click.option("--pads-hours/--no-pads-hours", default=None, help="Hours fill their quarters."),
    click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="For 1.234 or 1,234."),
    click.option("--timezone", metavar="ZONE", help="For the output, and times that name no zone."),
    click.option("--stamps", type=click.Choice(get_args(Stamps)), help="Of each time's period."),
    click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="For 01/02/2024."),
)


def description_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def described_file(options: dict[str, Any]) -> DataFile:
    """The file that the options describe. From here on, its warnings are shown."""
    logging.basicConfig(format="edgectl: %(message)s")
    try:
        zone = parse_zone(options["timezone"]) if options["timezone"] else None
    except Invalid as invalid:
        raise InputError("--timezone", "", invalid.cause, invalid.remedy) from None
    rows, columns = _pairs("rows", options["rows"]), dict(_pairs("columns", options["columns"]))
    cells = {name: tuple(cell for each, cell in rows if each == name) for name, _ in rows}
    for role in (each for each in columns if each not in get_args(Role)):
        remedy = f"Use one of {listed(get_args(Role))}"
        raise InputError("--columns", "", f"{quoted(role)} is not a role", remedy)
    given: dict[str, Any] = options | {"rows": cells, "columns": columns, "timezone": zone}
    return DataFile(**{key: value for key, value in given.items() if value not in ((), {})})


def _pairs(key: str, texts: tuple[str, ...]) -> list[tuple[str, str]]:
    for text in (each for each in texts if "=" not in each):
        example = "time=Start" if key == "columns" else "Meter=A1"
        raise InputError(f"--{key}", "", f"{quoted(text)} has no '='", f"Write it as {example}")
    return [text.partition("=")[::2] for text in texts]
