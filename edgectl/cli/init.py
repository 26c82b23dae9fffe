"""`edgectl init`: a commented file to start from."""

import shlex
from pathlib import Path

import click

from edgectl.errors import InputError
from edgectl.service.resources import resource_text


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option("--feeder", is_flag=True, help="Write a feeder file instead.")
def command(file: Path | None, feeder: bool) -> None:
    """Write a commented station file to FILE, by default station.toml. Nothing is overwritten."""
    name = "feeder.toml" if feeder else "station.toml"
    text, file = resource_text(f"config/{name}"), file or Path()
    try:
        if file.is_dir():
            file /= name
        if file.exists():
            raise InputError(file, "", "this file exists already", "Edit it, or name another")
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except OSError as error:
        cause = f"the file cannot be written ({error.strerror})"
        raise InputError(file, "", cause, "Check the folder and its permissions") from None
    click.echo(f"Wrote {file}. Edit it, then run: edgectl check {shlex.quote(str(file))}")
