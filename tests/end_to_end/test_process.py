"""`edgectl station` as a process, with a charger made of nothing but the stock `ocpp` client."""

import asyncio
import json
import signal
from datetime import UTC, datetime
from socket import create_server
from urllib.request import ProxyHandler, build_opener

import pytest
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from websockets.asyncio.client import connect

from tests.service.supervisor import supervised
from tests.support import free_port, until

pytestmark = pytest.mark.real_time

FILE = """
id = "garage"
grid.limit_kw = {limit_kw}
ocpp.listen = "127.0.0.1:{ocpp}"
web.listen = "127.0.0.1:{web}"

[[chargers]]
id = "CP1"
max_kw = 11
"""


class StockCharger(ChargePoint):
    """It knows one action, and answers all others with an error."""

    session_kw = None

    @on("SetChargingProfile")
    def set_profile(self, connector_id, cs_charging_profiles):
        schedule = cs_charging_profiles["charging_schedule"]
        kw_per_unit = {"A": 0.69, "W": 0.001}[schedule["charging_rate_unit"]]
        if cs_charging_profiles["charging_profile_purpose"] == "TxProfile":
            periods = schedule["charging_schedule_period"]
            self.session_kw = max(float(period["limit"]) for period in periods) * kw_per_unit
        return call_result.SetChargingProfile("Accepted")


def get(port, path):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}") as response:
        return json.load(response)


async def test_a_stock_charger_gets_a_limit_and_stays_connected_through_reloads(tmp_path):
    path, ports = tmp_path / "station.toml", {"ocpp": free_port(), "web": free_port()}
    path.write_text(FILE.format(limit_kw=7, **ports))
    with supervised("-m", "edgectl", "station", path, watchdog_s=4) as service:

        async def reload(**changes):
            path.write_text(FILE.format(**ports | changes))
            service.process.send_signal(signal.SIGHUP)
            return (await asyncio.to_thread(service.until, "READY"))["STATUS"]

        def refusals():
            alerts = get(ports["web"], "/api/v1/status")["alerts"]
            return [each["message"] for each in alerts if each["source"] == "settings"]

        service.until("READY")
        url = f"ws://127.0.0.1:{ports['ocpp']}/any/prefix/CP1"
        async with connect(url, subprotocols=["ocpp1.6"], proxy=None) as socket:
            charger = StockCharger("CP1", socket)
            listening = asyncio.create_task(charger.start())
            await charger.call(call.BootNotification("Model", "Vendor"))
            now = datetime.now(UTC).isoformat()
            started = await charger.call(call.StartTransaction(1, "TAG", 0, now))
            await until(lambda: charger.session_kw, within_s=30)
            assert 6.8 < charger.session_kw <= 7
            status = get(ports["web"], "/api/v1/status")
            assert (status["grant_kw"], status["battery"]) == (7, None)
            assert status["outlets"][0]["session"]["id"] == str(started.transaction_id)
            service.until("WATCHDOG")

            assert "old settings are kept" in await reload(limit_kw=-1)
            assert "grid.limit_kw" in refusals()[0]
            with create_server(("127.0.0.1", taken := free_port())):
                assert "old settings are kept" in await reload(limit_kw=9, ocpp=taken)
            assert "ocpp.listen" in refusals()[0]

            assert "garage is ready" in await reload(limit_kw=9)
            assert refusals() == []
            await until(lambda: 8.8 < charger.session_kw <= 9, within_s=30)
            await charger.call(call.Heartbeat())
            status = get(ports["web"], "/api/v1/status")
            assert status["grid"]["limit_kw"] == 9
            assert status["outlets"][0]["session"]["id"] == str(started.transaction_id)
            listening.cancel()

        service.process.terminate()
        code, log = service.finish()
    assert code == 0
    assert "Traceback" not in log
    assert log.count("CP1: connected") == 1
