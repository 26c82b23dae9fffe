"""`edgectl simulate`: emulate the hardware that a station file names."""

import asyncio
import math
import resource
import signal
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path

import click
from msgspec import Struct

from edgectl.cli.simulate.back_end import emulated_back_end
from edgectl.cli.simulate.buildings import building_sizes_kw
from edgectl.cli.simulate.hardware import site_spec, url_for
from edgectl.cli.simulate.output import JsonLines, TextLines
from edgectl.cli.simulate.script import Script
from edgectl.errors import InputError, RunError
from edgectl.settings.reader import error_at, read_settings
from edgectl.settings.station import StationSettings, load_station
from edgectl.settings.values import Invalid
from simulators import Site, SiteSpec, synthetic
from simulators.chargers.socket import tls_context

__all__ = ["command", "site_spec"]

_FILE = click.Path(path_type=Path, readable=False)


class _SimulateOptions(Struct, frozen=True, kw_only=True):
    file: Path
    script_file: Path | None
    certificates: Path | None
    seed: int
    hour: float
    full_load: bool
    back_end: bool
    as_json: bool
    every: float
    seconds: float | None


def _duration(_: click.Context, __: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not 0.01 <= seconds < math.inf:
        raise click.BadParameter("give a number of seconds from 0.01 up")
    return seconds


def _hour(_: click.Context, __: click.Parameter, hour: float) -> float:
    if not 0 <= hour <= 24:
        raise click.BadParameter("give an hour from 0 to 24")
    return hour


@click.command()
@click.argument("file", metavar="STATION.toml", type=_FILE)
@click.option("--seed", default=1, show_default=True, help="Picks the synthetic data.")
@click.option(
    "--hour",
    default=10.0,
    callback=_hour,
    help="The time of day at which the synthetic sun starts.  [default: 10]",
)
@click.option("--full-load", is_flag=True, help="Only vehicles that take all they get.")
@click.option("--back-end", is_flag=True, help="Emulate the back end of [ocpp.upstream] too.")
@click.option("--script", "script_file", type=_FILE, help="Vehicles, power, faults and quirks.")
@click.option(
    "--certificates", type=_FILE, help="A folder with ID.pem for each charger that has one."
)
@click.option("--json", "as_json", is_flag=True, help="Print the ground truth as JSON lines.")
@click.option(
    "--every", default=5.0, callback=_duration, help="Seconds between lines.  [default: 5]"
)
@click.option("--seconds", type=float, callback=_duration, help="End after this long.")
def command(**options: object) -> None:
    """Emulate the hardware that a station file names, for `edgectl station` to control.

    Chargers dial the file's OCPP address, and generators, batteries and meters answer at their
    Modbus addresses. Never point it at a station in service: its chargers would displace the real
    ones.
    """
    asyncio.run(_simulate(_SimulateOptions(**options)))  # type: ignore[arg-type]


async def _simulate(options: _SimulateOptions) -> None:
    settings = load_station(options.file)
    script = read_settings(options.script_file, Script) if options.script_file else Script()
    with _reporting_errors_in(options.file):
        spec = site_spec(settings, options.certificates)
        urls = {charger.id: url_for(charger, settings.ocpp) for charger in spec.chargers}
    _check_certificates(spec)
    with _reporting_errors_in(options.script_file or options.file):
        site = Site(script.with_quirks(spec))
        script.check(site)
    _allow_connections(len(urls))
    async with AsyncExitStack() as stack:
        if options.back_end:
            await stack.enter_async_context(emulated_back_end(settings, options.file))
        await _serve(stack, site, options.file)
        for name, url in urls.items():
            site.connect(url, [name])
        _play(site, settings, script, options)
        await _watch(site, set(urls.values()), options)


@contextmanager
def _reporting_errors_in(file: Path) -> Iterator[None]:
    try:
        yield
    except Invalid as invalid:
        raise error_at(file, invalid.key, invalid.cause, invalid.remedy) from None


def _check_certificates(spec: SiteSpec) -> None:
    for tls in {charger.tls for charger in spec.chargers if charger.tls}:
        try:
            tls_context(tls)
        except OSError as error:
            files = " or ".join(str(file) for file in (tls.authority, tls.certificate) if file)
            remedy = (
                "Give PEM files, and with a charger's certificate its key, without a passphrase"
            )
            raise InputError(files, "", f"it cannot be loaded ({error.strerror})", remedy) from None


def _allow_connections(count: int) -> None:
    """Raise the limit of open files, usually 1,024, to what this many chargers need."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < 2 * count + 100:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 2 * count + 100), hard))


async def _serve(stack: AsyncExitStack, site: Site, file: Path) -> None:
    try:
        await stack.enter_async_context(site)
    except ValueError as error:
        raise InputError(file, "", str(error), "To simulate, give each its own unit") from None
    except OSError as error:
        remedy = "Give each device a free port of this machine, or a path where nothing is yet"
        raise RunError(f"{file}: a device cannot be served: {error}. {remedy}.") from None


def _play(site: Site, settings: StationSettings, script: Script, options: _SimulateOptions) -> None:
    spec, seed = site.spec, options.seed
    generation, loads = script.all_generation(site), script.all_loads()
    tags = [tag.id for tag in settings.tags if tag.allow_list and not tag.blocked]
    site.play(
        visits=sorted(script.visits or (), key=lambda visit: visit.at_s),
        generation={name: sorted(steps) for name, steps in generation.items()},
        loads={circuit: sorted(steps) for circuit, steps in loads.items()},
        faults=script.faults,
    )
    for name, steps in script.contacts.items():
        site.timeline.play(sorted(steps), site.contacts[name].switch)
    if options.full_load:
        site.play(visits=synthetic.full_load(spec, tags))
        return
    if script.visits is None:
        site.play(visits=synthetic.visits(spec, seed, tags))
    site.play(
        generation={
            each.id: synthetic.wind(each.rated_kw, seed)
            if each.kind == "wind"
            else synthetic.sun(each.rated_kw, seed, options.hour)
            for each in spec.all_generators
            if each.id not in generation
        },
        loads={
            circuit: synthetic.load(most_kw, seed, circuit)
            for circuit, most_kw in building_sizes_kw(settings).items()
            if circuit not in loads
        },
    )


async def _watch(site: Site, urls: set[str], options: _SimulateOptions) -> None:
    output = JsonLines(site) if options.as_json else TextLines(site)
    loop, over = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, over.set)
    if options.seconds:
        loop.call_later(options.seconds, over.set)
    for limit in site.limits.values():
        limit.on_excess = output.excess
    output.ready(urls)
    while not over.is_set():
        with suppress(TimeoutError):
            async with asyncio.timeout(options.every):
                await over.wait()
        output.state()
    output.totals()
