"""The command line. Each command is a module, loaded only when it runs, so `--help` is quick."""

import importlib
import os
import sys

import click

from edgectl.errors import InputError, RunError

COMMANDS = {
    "demo": "Run stations against emulated hardware on a fast clock.",
    "init": "Write a commented station file.",
    "check": "Validate a station, feeder or scenario file.",
    "commission": "Check a live site: devices, meter signs, clock and chargers.",
    "install": "Install a systemd unit for this copy of edgectl.",
    "reload": "Make a service under systemd apply its changed file.",
    "dashboard": "Print the address that signs in to a station's dashboard.",
    "log": "Show or set a running station's log levels.",
    "trace": "Follow one device's OCPP frames or Modbus requests.",
    "support": "Write a support bundle, with secrets masked.",
    "station": "Run the station controller.",
    "simulate": "Emulate the hardware that a station file names.",
    "coordinator": "Share the nodes of a feeder between its stations.",
    "director": "Send vehicles to the stations of a feeder.",
    "replay": "Run a scenario without sockets, as fast as it goes.",
    "figures": "Redraw the figures of the paper's experiment.",
    "probe": "Read a Modbus device.",
    "inspect": "Show any data file as understood.",
    "prices": "Print a price file as understood.",
    "sessions": "Print the stored charging sessions as CSV.",
    "statement": "Print what each tag's charging cost in a month, as CSV.",
    "drivers": "List drivers' wishes, or erase what was learned of them.",
    "restrictions": "Print the grid operator's restrictions as CSV.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # Our arrays are small: a pool of BLAS threads would only cost memory and start-up time.
        # The pool is made when numpy is imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"edgectl: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            click.echo("edgectl: there is not enough memory. Use shorter data files.", err=True)
            sys.exit(1)


def _show_version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from edgectl.version import VERSION

        click.echo(f"edgectl, version {VERSION}")
        ctx.exit()


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Control an EV charging station with sun, wind, batteries and a shared feeder."""
