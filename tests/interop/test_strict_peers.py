"""A station between a charger and a back end on npm's `ocpp-rpc`, both in strict mode."""

import asyncio
import json
import time
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

from edgectl.chargers.outlet import OutletKey
from edgectl.clock import Clock
from edgectl.settings.station import load_station
from edgectl.station.stations import open_station
from tests.rig import chargers, station_file, table
from tests.support import until

HERE = Path(__file__).parent
KEY = OutletKey("CP1", 1)
PASSWORD = "a-password-of-some-length"
EVERY_CALL = {
    "1.6": "GetConfiguration ChangeConfiguration RemoteStartTransaction RemoteStopTransaction",
    "2.0.1": "GetVariables SetVariables RequestStartTransaction RequestStopTransaction",
    "both": "ClearChargingProfile SetChargingProfile TriggerMessage GetLocalListVersion"
    " SendLocalList ReserveNow CancelReservation UnlockConnector Reset",
}

pytestmark = [pytest.mark.real_time, pytest.mark.parametrize("version", ["1.6", "2.0.1"])]


@asynccontextmanager
async def node(script, *arguments):
    assert (HERE / "node_modules").is_dir(), "ocpp-rpc is not installed: use `make interop`"
    process = await asyncio.create_subprocess_exec(
        "node", HERE / script, *arguments, stdout=asyncio.subprocess.PIPE
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def printed(process):
    return json.loads(await asyncio.wait_for(process.stdout.readline(), 60))


@asynccontextmanager
async def station_with(folder, *tables):
    site = table("grid", limit_kw=7), chargers(1, password=PASSWORD)
    settings = load_station(station_file(folder, *site, *tables, guard_s=1, reaction_seconds=0))
    async with open_station(settings, Clock(time.time)) as station:
        yield station


async def run_session(charge_points, version):
    """Returns the calls that the charger was sent."""
    async with node(
        "charger.js", f"ws://127.0.0.1:{charge_points.port}", version, PASSWORD
    ) as charger:
        await until(lambda: charge_points.outlets()[0].status == "Available")
        assert await charge_points.reserve(KEY, "04A1B2C3", time.time() + 600) is None
        assert await charge_points.cancel_reservation(KEY) is None
        assert await charge_points.remote_start(KEY, "04A1B2C3") is None

        await until(lambda: charge_points.outlets()[0].power_kw)
        [outlet] = charge_points.outlets()
        assert (outlet.status, outlet.session.tag) == ("Charging", "04A1B2C3")
        assert 4.14 <= outlet.power_kw <= 7

        assert await charge_points.remote_stop(KEY) is None
        await until(lambda: charge_points.outlets()[0].status == "Available")
        assert await charge_points.unlock(KEY) is None
        assert await charge_points.reset("CP1") is None
        calls = await printed(charger)
        assert await charger.wait() == 0
    assert charge_points.chargers()[0].deviations == []
    return calls


async def test_a_strict_charger_takes_every_call_of_a_full_session(tmp_path, version):
    async with station_with(tmp_path, table("[tags]", id="04A1B2C3")) as station:
        calls = await run_session(station.charge_points, version)
        [session] = await station.journal.sessions.oldest(10)

    assert (session.energy_kwh, session.stop_reason) == (2.5, "Remote")
    assert set(calls) == {*EVERY_CALL[version].split(), *EVERY_CALL["both"].split()}


async def test_a_strict_back_end_takes_all_that_is_forwarded(tmp_path, version):
    async with node("server.js") as back_end:
        upstream = table("ocpp.upstream", url=f"ws://127.0.0.1:{await printed(back_end)}")
        async with station_with(tmp_path, upstream) as station:
            await run_session(station.charge_points, version)
            ended = await printed(back_end)

        assert ended == {"transactionId": 1 if version == "1.6" else "session-1", "wh": 3500}
        assert back_end.returncode is None
