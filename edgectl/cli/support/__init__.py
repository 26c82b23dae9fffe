"""`edgectl support`: write a ZIP file for diagnosing a station remotely."""

import asyncio
import os
import tempfile
import zipfile
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import click

from edgectl.cli.support.contents import gather
from edgectl.errors import InputError, RunError


@click.command()
@click.argument("file", type=click.Path(path_type=Path), metavar="STATION.toml")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="By default edgectl-support-TIME.zip, in the present folder.",
)
def command(file: Path, out: Path | None) -> None:
    """Write a ZIP of versions, settings, status, alerts, log and traces, with secrets masked."""
    out = out or Path(f"edgectl-support-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip")
    bundle = asyncio.run(gather(file))
    _write(bundle.files, out)
    for gap in bundle.missing:
        click.echo(gap, err=True)
    click.echo(out)


def _write(files: Mapping[str, str], out: Path) -> None:
    """Write the ZIP file atomically, readable only by its owner."""
    try:
        if out.exists() and not _may_be_replaced(out):
            cause = "this exists, and is not a ZIP file"
            raise InputError(out, "--out", cause, "Name a new file, such as support.zip")
        descriptor, draft = tempfile.mkstemp(prefix=".edgectl-support-", dir=out.parent)
    except OSError as error:
        cause = f"no file can be made there ({error.strerror})"
        raise InputError(out, "--out", cause, "Name one in a folder that you may write") from None
    try:
        with (
            os.fdopen(descriptor, "wb") as stream,
            zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for name, text in files.items():
                archive.writestr(_member(name), text.encode(errors="replace"))
        Path(draft).replace(out)
    except OSError as error:
        raise RunError(
            f"{out} cannot be written ({error.strerror}). Make room, or give another --out."
        ) from None
    finally:
        Path(draft).unlink(missing_ok=True)


def _may_be_replaced(path: Path) -> bool:
    return path.is_file() and (path.stat().st_size == 0 or zipfile.is_zipfile(path))


def _member(name: str) -> zipfile.ZipInfo:
    """Make an undated entry: a gateway's clock may read before 1980, which ZIP cannot hold."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    return member
