"""`edgectl install`: a systemd unit for this copy of edgectl."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
from click.core import ParameterSource
from msgspec.structs import replace

from edgectl.errors import InputError, RunError
from edgectl.service import editable, installation
from edgectl.service.needs import FIRST_UNPRIVILEGED_PORT, absolute, needs_of
from edgectl.service.sandbox import SandboxAccess, SandboxGrants, grants_for
from edgectl.service.unit_file import (
    SERVICES,
    SystemdUnit,
    is_written_by_install,
    read_unit,
    unit_text,
)
from edgectl.settings.feeder import load_feeder
from edgectl.settings.reader import error_at, top_level_keys
from edgectl.settings.state import UNSET
from edgectl.settings.station import load_station
from edgectl.settings.values import Address, Invalid
from edgectl.store.journal import FILE_NAME as JOURNAL_NAME
from edgectl.text import listed, quoted

STATE_ROOT = Path("/var/lib")
UNIT_FOLDER = Path("/etc/systemd/system")


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--service",
    "kind",
    type=click.Choice(SERVICES),
    default="station",
    help="The last two take a feeder file.",
)
@click.option("--node", "nodes", multiple=True, metavar="ID", help="Passed to the coordinator.")
@click.option("--name", help="The unit's name. Default: edgectl-station, and so on.")
@click.option("--editable", "to_move", is_flag=True, help="Let the browser change this file.")
@click.option("--listen", metavar="HOST:PORT", help="Where the first run is served.")
@click.option("--low-ports", is_flag=True, help="Let the service listen on ports below 1024.")
@click.option("--print", "only_print", is_flag=True, help="Print the unit, and change nothing.")
@click.option("--refresh", is_flag=True, help="Only bring all installed units onto this copy.")
def command(
    file: Path | None,
    kind: str,
    nodes: tuple[str, ...],
    name: str | None,
    to_move: bool,
    listen: str | None,
    low_ports: bool,
    only_print: bool,
    refresh: bool,
) -> None:
    """Install a systemd unit that runs this copy of edgectl on the settings in FILE.

    A station whose FILE does not exist yet is set up in the browser.
    """
    if refresh:
        _refresh()
        return
    if file is None:
        raise _bad("FILE", "it is missing", "Name one, such as /etc/edgectl/station.toml")
    file, name = absolute(file), _unit_name(name, kind)
    if nodes and kind != "coordinator":
        raise _bad("--node", "only a coordinator has nodes", "Leave it out")
    if to_move and kind != "station":
        raise _bad("--editable", "only a station's file is edited in the browser", "Leave it out")
    path, state_link = UNIT_FOLDER / f"{name}.service", None
    with _as_root(path):
        if kind == "station":
            unit, state_link, to_move = _station_unit(file, name, to_move)
        else:
            unit = _feeder_unit(file, name, kind, nodes)
        unit = _with_options(unit, listen, low_ports)
        text = unit_text(unit)
        if only_print:
            click.echo(text, nl=False)
            return
        installation.check_replaceable(path)
        _place_files(unit, state_link, to_move)
        installation.write_unit(path, text)
    installation.reload_units()
    click.echo(f"Wrote {path}\nStart it now, and at every boot:")
    click.echo(f"  sudo systemctl enable {name}\n  sudo systemctl restart {name}")
    if not file.exists():
        click.echo("Then set the station up at the address that this prints:")
        click.echo(f"  sudo edgectl dashboard {shlex.quote(str(file))}")


def _refresh() -> None:
    """Rewrite each unit with what it has now. No settings are read, so bad ones cannot stop it."""
    context = click.get_current_context()
    given = (context.get_parameter_source(name) for name in context.params if name != "refresh")
    if ParameterSource.COMMANDLINE in given:
        raise _bad("--refresh", "it takes no file and no other option", "Give it alone")
    with _as_root(UNIT_FOLDER):
        paths = list(filter(is_written_by_install, sorted(UNIT_FOLDER.glob("*.service"))))
        for path, text in [(path, unit_text(read_unit(path))) for path in paths]:
            installation.write_unit(path, text)
            click.echo(f"Wrote {path}")
    if not paths:
        raise InputError(UNIT_FOLDER, "", "edgectl has no unit here", "Run edgectl install FILE")
    installation.reload_units()
    click.echo(f"To run this copy:\n  sudo systemctl restart {' '.join(p.stem for p in paths)}")


@contextmanager
def _as_root(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = " Run it as root." if isinstance(error, PermissionError) else ""
        raise RunError(f"could not install {path}: {error}.{hint}") from None


def _bad(option: str, cause: str, remedy: str) -> InputError:
    return InputError("command line", option, cause, remedy)


def _unit_name(given: str | None, kind: str) -> str:
    name = (given or f"edgectl-{kind}").removesuffix(".service")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,99}", name, re.ASCII):
        raise _bad(
            "--name", f"{quoted(name)} cannot name a unit", "Use letters, digits, '-' and '_'"
        )
    return name


def _with_options(unit: SystemdUnit, listen: str | None, low_ports: bool) -> SystemdUnit:
    if listen is not None:
        if unit.file.exists():
            cause = f"it is for the first run, and {unit.file} exists"
            raise _bad("--listen", cause, "Set the address in that file")
        try:
            address = Address.parse(listen)
        except Invalid as invalid:
            raise _bad("--listen", invalid.cause, invalid.remedy) from None
        low_ports |= 0 < address.port < FIRST_UNPRIVILEGED_PORT
        unit = replace(unit, options=[f"--listen={address}"])
    return replace(unit, grants=replace(unit.grants, low_ports=True)) if low_ports else unit


def _place_files(unit: SystemdUnit, state_link: Path | None, to_move: bool) -> None:
    state = STATE_ROOT / unit.state
    if to_move:
        editable.check_movable(unit.file, state)
    installation.make_settings_folder(unit.file.parent)
    if state_link and (done := installation.link_state(state_link, state)):
        click.echo(done)
    if to_move:
        click.echo(editable.make_editable(unit.file, state))


def _station_unit(file: Path, name: str, to_move: bool) -> tuple[SystemdUnit, Path | None, bool]:
    """The unit, the folder that becomes a link to its state, and whether the file becomes one."""
    path = UNIT_FOLDER / f"{name}.service"
    plain = SystemdUnit(command="station", name=name, file=file, state=name, grants=SandboxGrants())
    before = plain
    with suppress(InputError):  # One that was edited by hand is overwritten.
        before = read_unit(path) if is_written_by_install(path) else plain
    if editable.leads_into(file, STATE_ROOT / before.state):
        # The service can write this file, so it is not read: it must not widen its own sandbox.
        unit = replace(plain, state=before.state, grants=_with_folder(before.grants, file.parent))
        return unit, file.parent / UNSET if unit.state == name else None, False
    if editable.leads_into(file, STATE_ROOT / "private"):
        cause = "this file lies in the state directory of another service"
        raise InputError(file, "", cause, "Give that service's --name")
    if not file.is_symlink() and not file.exists():
        if (STATE_ROOT / before.state / JOURNAL_NAME).exists():
            cause = f"there is no such file, and {name} has run before"
            remedy = "Check the path. For a new station, give another --name"
            raise InputError(file, "", cause, remedy)
        unit = replace(plain, grants=_with_folder(plain.grants, file.parent))
        return unit, file.parent / UNSET, True
    if "stations" in top_level_keys(file):
        remedy = "Add --service coordinator or --service director"
        raise InputError(file, "", "this is not a station file", remedy)
    settings = load_station(file, need_secrets=False)
    state_dir = absolute(settings.state_dir)
    beside = file.parent in state_dir.parents
    if not beside and STATE_ROOT not in state_dir.parents:
        remedy = f"Remove it, or name a folder under {STATE_ROOT} or {file.parent}"
        raise error_at(file, "state_dir", "the service could not write there", remedy)
    unit = replace(
        plain,
        state=name if beside else str(state_dir.relative_to(STATE_ROOT)),
        grants=grants_for(needs_of(file.parent if to_move else file, settings), file.parent),
    )
    return unit, state_dir if beside else None, to_move


def _with_folder(grants: SandboxGrants, folder: Path) -> SandboxGrants:
    access = SandboxAccess(grants)
    if folder.exists():
        access.read(folder)
    else:
        access.show(folder)
    return access.grants


def _feeder_unit(file: Path, name: str, kind: str, nodes: tuple[str, ...]) -> SystemdUnit:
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
    own = (settings.coordinator, settings.nodes) if kind == "coordinator" else (settings.director,)
    grants = grants_for(needs_of(file, (settings.network, *own)), file.parent)
    return SystemdUnit(
        command=kind, name=name, file=file, options=options, state=name, grants=grants
    )
