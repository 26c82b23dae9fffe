"""The example feeder as separate processes, until Ctrl-C: `make feeder`.

    python -m tests.network.live [--seconds N] [--folder DIR]

It starts nats-server under config/nats-server.conf with fresh certificates, a coordinator for each
node of config/feeder.toml, the director, and each station with its emulated hardware.
"""

import asyncio
import json
import math
import signal
import tempfile
import time
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from pathlib import Path

import click

from tests.network.deployment import Deployment, example_feeder, station_settings
from tests.network.servers import shipped_server

DRIVER = {"tag": "AB12", "station": "depot", "at_s": 60}
_EVERY_S = 5


@click.command(help=__doc__)
@click.option("--seconds", default=math.inf, help="End after this long.")
@click.option("--folder", type=click.Path(path_type=Path), help="Keep files and logs here.")
def main(seconds, folder):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        folder = (folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        cluster, logins = stack.enter_context(shipped_server(folder))
        deployment = stack.enter_context(Deployment(folder))
        network = {"servers": [str(cluster.servers[0])], "ca_file": str(cluster.ca_file)}
        passwords = {party: {"password": each.password.reveal()} for party, each in logins.items()}
        pages = _deploy(deployment, network, passwords)
        asyncio.run(_watch(deployment, pages, time.monotonic() + seconds))


def _deploy(deployment, network, passwords):
    feeder = example_feeder() | {
        "network": network,
        "coordinator": deployment.service("limits", login=passwords["coordinator"]),
        "director": deployment.service("requests", login=passwords["director"]),
    }
    deployment.start("director", "director", deployment.write("feeder", feeder))
    pages = deployment.coordinate_apart(feeder)
    click.echo(f"Files and logs: {deployment.folder}")
    for node, address in pages.items():
        click.echo(f"{node:12} http://{address}/")
    for entry in feeder["stations"]:
        name, outlets = entry["id"], int(entry["limit_kw"] // 11)
        station = station_settings(entry, outlets, network=network | passwords[name])
        file = deployment.write(name, station)
        visits = [{"at_s": 10 + 25 * number} for number in range(outlets - 1)]
        if name == DRIVER["station"]:
            visits.append({"at_s": DRIVER["at_s"], "vehicle": {"tag": DRIVER["tag"]}})
        script = deployment.write(f"{name}-vehicles", {"visits": visits})
        deployment.start(name, "station", file)
        deployment.start(f"{name}-hardware", "simulate", file, "--script", script)
        click.echo(f"{name:12} http://{station['web']['listen']}/")
    departure = (datetime.now().astimezone() + timedelta(hours=8)).isoformat(timespec="seconds")
    request = {"tag": DRIVER["tag"], "energy_kwh": 20, "departure": departure}
    request["stations"] = [DRIVER["station"]]
    click.echo(
        f"\nAsk for a charge, for a vehicle that comes in {DRIVER['at_s']} s:\n"
        f"  curl -X PUT http://{feeder['director']['listen']}/api/v1/requests/1"
        f" -H 'Authorization: Bearer {deployment.token}' \\\n"
        f"    -d '{json.dumps(request)}'\n\n"
        "Vehicles are synthetic. Each station shows its draw and its grant, in kW."
    )
    return pages


async def _watch(deployment, pages, until_s):
    while time.monotonic() < until_s:
        await asyncio.sleep(_EVERY_S)
        for name, log in deployment.ended().items():
            raise click.ClickException(f"{name} has ended:\n{log}")
        views = [await deployment.call(address, "feeder") for address in pages.values()]
        stations = [each for view in filter(None, views) for each in view["stations"]]
        shown = (_in_words(each) for each in stations if each["id"] not in pages)
        click.echo(f"{time.strftime('%H:%M:%S')}  {'  '.join(shown) or 'starting'}")


def _in_words(station):
    if station["grant_kw"] is None:
        return f"{station['id']} {'no grant yet':27}"
    held = f"held by {station['held_by']}" if station["held_by"] else ""
    drawn = "?" if station["drawn_kw"] is None else f"{station['drawn_kw']:.0f}"
    return f"{station['id']} {drawn:>2}/{station['grant_kw']:2.0f} {held:21}"


if __name__ == "__main__":
    main()
