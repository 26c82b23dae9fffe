"""Standing wishes and erasing, from the API to the emulated charger."""

import asyncio
import json
import logging

from tests.support import until
from tests.web.depot import ODD_ID
from tests.web.test_station import CP1, ODD, depot_with_client

WISH = {"ready_by": "07:00", "days": ["mon", "tue"], "at_once_kwh": 1.0, "energy_kwh": None}
QUICK = "guard_seconds = 20\nocpp.meter_seconds = 30\n"


async def driver_at(depot, outlet):
    """The key of an outlet, and its session as the driver sees it."""
    key = (await depot.get(f"{outlet}/driver-link"))["url"].partition("#")[2]
    return key, (await depot.get("driver", token=key))["session"]


async def wish(depot, outlet, **changes):
    key, session = await driver_at(depot, outlet)
    body = WISH | {"session": session["id"]} | changes
    return (await depot.call("PUT", "driver/wish", body, token=key))[0]


async def unplug(depot, session):
    depot.site.unplug(session)
    await asyncio.sleep(25)


async def test_a_wish_holds_for_its_tag_until_it_is_erased_with_all_that_was_learned(
    tmp_path, caplog
):
    caplog.set_level(logging.INFO, "edgectl.web")
    async with depot_with_client(tmp_path, QUICK) as depot:
        first = await depot.plug(tag="ANNA-7")
        assert await wish(depot, CP1) == 204
        key, ended = await driver_at(depot, CP1)
        await asyncio.sleep(60)
        await unplug(depot, first)
        await depot.plug(tag="BRAM-8")
        assert (await driver_at(depot, CP1))[1]["wish"] is None
        assert await wish(depot, CP1, session=ended["id"]) == 409
        assert (await depot.call("DELETE", f"driver/wish?session={ended['id']}", token=key))[
            0
        ] == 409

        again = await depot.plug(ODD_ID, 2, tag="anna-7")
        await until(lambda: again.kw == 0, within_s=3600, every_s=30)
        assert again.energy_kwh >= 1
        key, session = await driver_at(depot, ODD)
        assert (session["departure"], session["wish"]) == ("2026-03-03T07:00:00+01:00", WISH)
        assert (await depot.get("driver", token=key))["why"] == "waiting for cheaper power"
        status = await depot.get("status")
        assert status["outlets"][2]["why"].startswith("waiting for cheaper power at ")
        assert status["drivers"]["departures"] == 1
        assert "edgectl_drivers_short_ratio{" in await depot.get("/metrics")
        assert await depot.get("wishes") == [{"tag": "anna-7", "wish": WISH}]
        assert "anna" not in (json.dumps(await depot.get("support")) + caplog.text).lower()

        for token in (key, None):
            assert (await depot.call("GET", "wishes", token=token))[0] in (401, 403)
        for unclear in ({}, {"tag": " "}, {"tag": "ANNA-7", "all": True}):
            assert (await depot.call("POST", "drivers/erase", unclear))[0] == 422
        erased = await depot.call("POST", "drivers/erase", {"tag": "Anna-7"})
        assert erased == (200, {"stays": 1, "wishes": 1})
        await until(lambda: again.kw > 4, within_s=120)
        await unplug(depot, again)
        assert (await depot.get("status"))["drivers"]["departures"] == 0
        memory = depot.station.journal.memory
        kept = [(name, memory.get(name, object)) for name in memory.keys("")]
        assert "anna" not in str(kept).lower()
        assert list(depot.station.journal.stays) == []


async def test_a_tag_that_two_vehicles_use_at_once_keeps_no_wish(tmp_path):
    async with depot_with_client(tmp_path, QUICK, policy="greedy") as depot:
        await depot.plug(tag="SITE-1")
        for wrong in ({"ready_by": "24:00"}, {"days": []}, {"energy_kwh": 0.5}):
            assert await wish(depot, CP1, **wrong) == 422
        assert await wish(depot, CP1) == 204
        key, session = await driver_at(depot, CP1)
        assert (await depot.call("DELETE", f"driver/wish?session={session['id']}", token=key))[
            0
        ] == 204
        assert await depot.get("wishes") == []
        assert await wish(depot, CP1) == 204
        await depot.plug(ODD_ID, 2, tag="SITE-1")
        await asyncio.sleep(330)
        assert await depot.get("wishes") == []
        _, session = await driver_at(depot, ODD)
        assert (session["may_wish"], session["departure"]) == (False, None)
        assert await wish(depot, CP1) == 409
