"""`edgectl install`: a systemd unit for this copy of edgectl."""

import re
from pathlib import Path

import click

from edgectl.errors import InputError, RunError
from edgectl.service import installation
from edgectl.service.needs import absolute, needs_of
from edgectl.service.unit_file import SystemdUnit, unit_text
from edgectl.settings.feeder import load_feeder
from edgectl.settings.reader import error_at, top_level_keys
from edgectl.settings.station import load_station
from edgectl.text import listed, quoted

MIN_WATCHDOG_S = 30.0
WATCHDOG_GUARD_CYCLES = 6
"""systemd restarts a station whose guard has missed this many cycles."""
STATE_ROOT = Path("/var/lib")
UNIT_FOLDER = Path("/etc/systemd/system")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--service",
    "kind",
    type=click.Choice(["station", "coordinator", "director"]),
    default="station",
    help="The last two take a feeder file.",
)
@click.option("--node", "nodes", multiple=True, metavar="ID", help="Passed to the coordinator.")
@click.option("--name", help="The unit's name. Default: edgectl-station, and so on.")
@click.option("--print", "only_print", is_flag=True, help="Print the unit, and change nothing.")
def command(
    file: Path, kind: str, nodes: tuple[str, ...], name: str | None, only_print: bool
) -> None:
    """Install a systemd unit that runs this copy of edgectl on the settings in FILE."""
    name = (name or f"edgectl-{kind}").removesuffix(".service")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,99}", name, re.ASCII):
        cause = f"{quoted(name)} cannot name a unit"
        raise InputError("command line", "--name", cause, "Use letters, digits, '-' and '_'")
    if nodes and kind != "coordinator":
        raise InputError("command line", "--node", "only a coordinator has nodes", "Leave it out")
    file, state_dir = absolute(file), None
    if kind == "station":
        text, state_dir = _station_unit(file, name)
    else:
        text = _feeder_unit(file, name, kind, nodes)
    if only_print:
        click.echo(text, nl=False)
        return
    unit = UNIT_FOLDER / f"{name}.service"
    try:
        installation.check_replaceable(unit)
        if state_dir and (done := installation.link_state(state_dir, STATE_ROOT / name)):
            click.echo(done)
        installation.write_unit(unit, text)
    except OSError as error:
        hint = " Run it as root." if isinstance(error, PermissionError) else ""
        raise RunError(f"could not install {unit}: {error}.{hint}") from None
    click.echo(f"Wrote {unit}\nStart it now, and at every boot:")
    click.echo(f"  sudo systemctl enable {name}\n  sudo systemctl restart {name}")


def _station_unit(file: Path, name: str) -> tuple[str, Path | None]:
    """The unit, and the state folder if that has to become a link."""
    if "stations" in top_level_keys(file):
        remedy = "Add --service coordinator or --service director"
        raise InputError(file, "", "this is not a station file", remedy)
    settings = load_station(file, need_secrets=False)
    state_dir = absolute(settings.state_dir)
    beside = file.parent in state_dir.parents
    if not beside and STATE_ROOT not in state_dir.parents:
        remedy = f"Remove it, or name a folder under {STATE_ROOT} or {file.parent}"
        raise error_at(file, "state_dir", "the service could not write there", remedy)
    service = SystemdUnit(
        command="station",
        name=name,
        file=file,
        state=name if beside else str(state_dir.relative_to(STATE_ROOT)),
        watchdog_s=max(MIN_WATCHDOG_S, WATCHDOG_GUARD_CYCLES * settings.guard_seconds),
    )
    return unit_text(service, needs_of(file, settings)), state_dir if beside else None


def _feeder_unit(file: Path, name: str, kind: str, nodes: tuple[str, ...]) -> str:
    settings = load_feeder(file, need_secrets=False)
    if settings.network is None:
        raise error_at(file, "network", f"the {kind} could not reach stations", "Add [network]")
    if "state_dir" in top_level_keys(file):
        cause = "under systemd, the coordinator and the director each get a folder of their own"
        raise error_at(file, "state_dir", cause, "Remove it")
    known = [node.id for node in settings.nodes]
    if unknown := [node for node in nodes if node not in known]:
        cause = f"it has no node {listed(unknown)}"
        raise InputError(file, "nodes", cause, f"Use one of {listed(known)}")
    options = [f"--node={node}" for node in nodes]
    service = SystemdUnit(command=kind, name=name, file=file, options=options, state=name)
    own = (settings.coordinator, settings.nodes) if kind == "coordinator" else (settings.director,)
    return unit_text(service, needs_of(file, (settings.network, *own)))
