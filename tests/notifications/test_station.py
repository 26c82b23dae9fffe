"""Notifications of a whole station, against emulated hardware."""

import asyncio

import aiohttp
import pytest

from edgectl.web.station.serving import serve_station
from simulators import Vehicle
from tests.notifications.receiver import receiving
from tests.rig import chargers, rigged, station_file, table
from tests.support import free_port

SITE = table("grid", limit_kw=50) + table("prices", fixed_per_mwh=100) + chargers(1, name="Bay 1")


async def test_a_late_vehicle_is_told_once_for_each_goal_and_not_for_a_passing_one(tmp_path):
    async with (
        receiving() as receiver,
        rigged(station_file(tmp_path, SITE, receiver.table(), guard_s=10)) as rig,
    ):
        session = await rig.plug(Vehicle(tag="04A1B2C3", energy_kwh=100))
        place, departure_s = rig.identify(session), rig.clock.now() + 3600
        for energy_kwh, span_s in ((50, 60), (8, 150), (30, 150)):
            assert receiver.taken == []
            rig.station.state_demand(*place, energy_kwh, departure_s)
            await asyncio.sleep(span_s)
        await rig.reload(rig.settings)
        await asyncio.sleep(130)
        await rig.stop()
        await rig.start()
        await rig.ready()
        await asyncio.sleep(130)
        [message] = receiver.taken
        rig.station.state_demand(*place, 40, departure_s)
        await asyncio.sleep(130)
    [event] = message.body["events"]
    assert (event["name"], event["session"]) == ("Bay 1", place[1])
    assert event["short_kwh"] == pytest.approx(30 - 11, abs=0.7)
    assert b"04A1B2C3" not in message.raw
    assert receiver.events() == [("vehicle_late", "CP1")] * 2


async def test_the_operator_can_test_each_target_and_one_that_hangs_holds_up_nothing(tmp_path):
    async with receiving() as receiver, receiving() as hanging:
        hanging.answers = [None]
        closed = table("[notifications]", kind="ntfy", url=f"http://127.0.0.1:{free_port()}/a")
        path = station_file(tmp_path, SITE, hanging.table(), receiver.table("ntfy"), closed)
        async with (
            rigged(path) as rig,
            serve_station(rig.station) as served,
            aiohttp.ClientSession(served.url) as http,
        ):
            assert (await http.post("/api/v1/notifications/test")).status == 401
            assert receiver.tries == []
            cycles, headers = rig.station.guard_cycles, {"Authorization": f"Bearer {served.token}"}
            answer = await (await http.post("/api/v1/notifications/test", headers=headers)).json()
            assert rig.station.guard_cycles >= cycles + 5
    assert [(each["delivered"], each["error"]) for each in answer["results"]] == [
        (False, "it did not answer within 10 s"),
        (True, None),
        (False, "it cannot be reached"),
    ]
    assert receiver.taken[0].body["title"] == "depot: 1 test message"
