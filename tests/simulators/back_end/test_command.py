"""The back end that `edgectl simulate --back-end` serves for a station file."""

import asyncio
import json
import socket

import pytest
from click.testing import CliRunner
from pytest import approx

from edgectl.cli import main
from edgectl.cli.simulate.back_end import emulated_back_end
from edgectl.settings.station import load_station
from tests import rig
from tests.support import free_port


def station_file(folder, url, *tables):
    upstream = rig.table("ocpp.upstream", url=url) if url else ""
    chargers = rig.chargers(1, upstream_id="far-1", upstream_password="sixteen-letters-or-more")
    grid = rig.table("grid", limit_kw=50)
    return rig.station_file(folder, grid, upstream, chargers if url else rig.chargers(1), *tables)


def simulate(path, *options):
    return CliRunner().invoke(main, ["simulate", str(path), "--seconds", "0.05", *options])


async def test_the_back_end_of_a_station_file_bills_that_station(tmp_path, capsys):
    lost = rig.table("[tags]", id="LOST", blocked=True)
    path = station_file(tmp_path, f"ws://127.0.0.1:{free_port()}/any/path", lost)
    async with emulated_back_end(load_station(path), path) as back_end, rig.rigged(path) as running:
        back_end.rules.checks_stops = False  # The rig's calendar is not today's.
        session = await running.plug()
        await asyncio.sleep(600)
        running.site.unplug(session)
        await asyncio.sleep(10)
        assert (back_end.connected, back_end.tags) == ({"far-1"}, {"LOST": "Blocked"})

    assert session.energy_kwh > 1
    [bill] = back_end.transactions
    assert bill.energy_wh == approx(1000 * session.energy_kwh, abs=1.5)
    assert f"1 whole transactions of {bill.energy_wh / 1000:.2f} kWh" in capsys.readouterr().err


def test_simulate_takes_the_back_ends_port_only_with_the_flag(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        path = station_file(tmp_path, f"ws://localhost:{port}")
        assert simulate(path).exit_code == 0
        assert "the back end cannot be served" in simulate(path, "--back-end").stderr

    result = simulate(path, "--back-end", "--json")
    assert f"Emulating a back end at localhost:{port}" in result.stderr
    assert json.loads(result.stdout.splitlines()[-1])["event"] == "totals"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (None, "there is no back end to emulate"),
        ("wss://127.0.0.1:9100", "only a ws:// address on this machine"),
        ("ws://billing.invalid", "only a ws:// address on this machine"),
    ],
)
def test_simulate_says_why_it_cannot_emulate_a_back_end(tmp_path, url, cause):
    result = simulate(station_file(tmp_path, url), "--back-end")
    assert (result.exit_code, cause in result.stderr) == (2, True)
