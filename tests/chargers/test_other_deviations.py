"""Deviations of the same kinds as the known cases, which only general rules can meet."""

import asyncio
import json

import pytest
from pytest import approx

from tests.chargers.rig import by_phase, charger, configuration, sample, taking, watts

HANDSHAKE = {
    "Host": "station",
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Protocol": "ocpp2.0.1",
}


async def shake_hands(rig, changes, first_line="GET /CP1 HTTP/1.1"):
    headers = [
        f"{key}: {value}" for key, value in (HANDSHAKE | changes).items() if value is not None
    ]
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.port)
    writer.write("\r\n".join([first_line, *headers, "\r\n"]).encode())
    status = int((await reader.readline()).split()[1])
    writer.close()
    return status


@pytest.mark.parametrize(
    "changes",
    [
        {"Connection": None},
        {"Connection": "keep-alive;Upgrade"},
        {"Host": None, "Content-Length": 0},
        {"upgrade": "WebSocket", "sec-websocket-version": "13"},
        {"Sec-WebSocket-Protocol": ""},
        {"Sec-WebSocket-Protocol": '"OCPP1.6J"'},
        {"Sec-WebSocket-Protocol": "ocpp1.5; ocpp-1.6"},
        {"Sec-WebSocket-Extensions": ""},
        {"Sec-WebSocket-Extensions": "permessage-deflate;;"},
        {"Origin": "file://", "origin": "charger"},
        {"Authorization": "Basic"},
    ],
)
async def test_a_slip_in_the_handshake_is_overlooked(rig, changes):
    await rig.start()

    assert await shake_hands(rig, changes) == 101


@pytest.mark.parametrize("line", ["GET /CP1 HTTP/1.0", "GET ws://station:9000//CP1/ HTTP/1.1"])
async def test_an_odd_request_line_is_overlooked(rig, line):
    await rig.start()

    assert await shake_hands(rig, {}, line) == 101


async def test_a_known_charger_whose_handshake_is_past_mending_is_listed(rig):
    await rig.start()

    assert await shake_hands(rig, {"Sec-WebSocket-Key": None}) == 400
    assert [refusal.id for refusal in rig.charge_points.refused()] == ["CP1"]


@pytest.mark.parametrize("joint", ["", "\n", ","])
async def test_calls_that_share_one_message_are_each_answered(rig, joint):
    await rig.start()
    peer = await rig.booted()
    status = json.dumps([2, "a", "StatusNotification", {"connectorId": 1, "status": "Faulted"}])
    answer = await peer.raw(status + joint + '[2,"b","Heartbeat",{}]', "b")

    assert (answer[0], rig.outlet().status) == (3, "Faulted")


@pytest.mark.parametrize(
    "spell",
    [
        lambda now_s, text: int(now_s),
        lambda now_s, text: str(int(now_s * 1000)),
        lambda now_s, text: text[:19].replace("T", " "),
        lambda now_s, text: text[:19] + ".000000000z",
        lambda now_s, text: text[:19] + "+0000",
    ],
)
async def test_a_backlog_is_known_as_one_in_any_spelling_of_its_time(rig, spell):
    await rig.start()
    peer = await rig.charging()
    stamp = spell(rig.clock.now() - 3600, peer.time(-3600))
    await peer.stop(1000)
    await peer.call("StartTransaction", connectorId=1, idTag="B", meterStart=0, timestamp=stamp)

    assert (await rig.sessions())[-1].start_s == approx(rig.clock.now() - 3600, abs=2)


@pytest.mark.parametrize(
    ("phases", "samples", "kw"),
    [
        (3, [watts(0), *by_phase("Power.Active.Import", 1000, 1100, 1200)], 3.3),
        (3, [watts(3000), *by_phase("Power.Active.Import", 1000, 1100, 1200)], 3.0),
        (3, [watts(3000), watts(9000, location="Inlet"), watts(1, location="EV")], 3.0),
        (3, [watts(-5), sample(11000, "Power.Offered")], 0.0),
        (3, [sample(10, "Current.Import")], None),
        (1, [sample(10, "Current.Import")], 2.3),
    ],
)
async def test_power_is_read_from_whichever_samples_leave_no_doubt(rig, phases, samples, kw):
    await rig.start(charger(phases=phases))
    await (await rig.charging()).meter(*samples)

    assert rig.outlet().power_kw == approx(kw)


@pytest.mark.parametrize("meter_stop", [0, None, "n/a"])
async def test_a_stop_without_a_reading_is_booked_by_its_transaction_data(rig, meter_stop):
    await rig.start()
    peer = await rig.charging()
    data = [{"timestamp": peer.time(), "sampledValue": [sample("4.5", unit="kWh")]}]
    await peer.stop(meter_stop, transactionData=data)

    assert [session.energy_kwh for session in await rig.sessions()] == [3.5]


@pytest.mark.parametrize(
    ("start_wh", "samples_wh", "stop_wh"),
    [
        (9_000_000, (0, 400, 900), 9_001_000),
        (9_000_000, (0, 400, 900), 1000),
        (0, (9_000_000, 9_000_400, 9_000_900), 9_001_000),
        (0, (9_000_000, 9_000_400, 9_000_900), 1000),
    ],
)
async def test_lifetime_and_session_registers_may_be_mixed(rig, start_wh, samples_wh, stop_wh):
    await rig.start()
    peer = await rig.booted()
    await peer.start(wh=start_wh)
    for wh in samples_wh:
        await asyncio.sleep(120)
        await peer.meter(sample(wh))
    await peer.stop(stop_wh)

    assert [session.energy_kwh for session in await rig.sessions()] == [1.0]


@pytest.mark.parametrize(
    "answer",
    [
        {"configurationKey": None, "unknownKey": None},
        {"configurationKey": {"key": "ChargingScheduleMaxPeriods", "value": 5, "readonly": "1"}},
        configuration(ChargingScheduleMaxPeriods="0", MeterValueSampleInterval="")[
            "GetConfiguration"
        ],
        '[3,"$id"]',
        '[4,"$id","InternalError"]',
    ],
)
async def test_a_useless_configuration_does_not_keep_limits_back(rig, answer):
    await rig.start()
    await rig.charging(6.9, replies={"GetConfiguration": answer})

    assert rig.outlet().limit_kw == 6.9


class Hoarder:
    """Takes no second profile for a session until the first is cleared."""

    def __init__(self):
        self.has_one = False
        self.replies = taking(self._takes) | {"ClearChargingProfile": self._clear}

    def _takes(self, request):
        if '"TxProfile"' not in request:
            return True
        had_one, self.has_one = self.has_one, True
        return not had_one

    def _clear(self, _):
        self.has_one = False
        return {"status": "Accepted"}


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_limit_that_cannot_be_replaced_is_cleared_to_lower_it(rig, version):
    await rig.start()
    await rig.charging(9.66, version=version, replies=Hoarder().replies)
    await rig.order(6.9, wait_s=30)

    assert (rig.outlet().limit_kw, rig.outlet().worst_case_kw) == (6.9, approx(6.9))


async def test_a_pause_that_cannot_be_replaced_is_cleared_only_for_a_raise_past_the_default(rig):
    await rig.start(charger(fallback_kw=6.9))
    peer = await rig.charging(0, replies=Hoarder().replies)
    peer.requests.clear()
    await rig.order(4.14, wait_s=60)
    assert peer.sent("ClearChargingProfile") == []

    await rig.order(6.9, wait_s=70)
    assert rig.outlet().limit_kw == 6.9
