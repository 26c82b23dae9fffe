"""`edgectl reload`: what `systemctl reload` runs."""

from pathlib import Path

import click

from edgectl.service.reload_socket import request_reload, runtime_directory

RUNTIME_ROOT = Path("/run")


@click.command()
@click.option("--name", help="The unit's name. Default: edgectl-station.")
def command(name: str | None) -> None:
    """Make a service under systemd apply its file. Wait until it has, or say why it refused."""
    own = None if name else runtime_directory()
    request_reload(own or RUNTIME_ROOT / (name or "edgectl-station").removesuffix(".service"))
