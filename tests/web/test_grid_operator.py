"""A remote signal over HTTP, and the limit in the status, the metrics and the export."""

import asyncio
import csv

from click.testing import CliRunner

from edgectl.cli import main
from tests.support import until
from tests.web.depot import REMOTE_SIGNAL
from tests.web.test_station import depot_with_client

SIGNAL, RECORD = "grid-operator/signals/dim", "grid-operator/restrictions.csv"
LATER = "2026-03-02T19:00:00+01:00"


async def test_a_remote_signal_caps_the_chargers_and_shows_everywhere(tmp_path):
    async with depot_with_client(tmp_path, REMOTE_SIGNAL, policy="greedy") as depot:
        order = {"active": True, "until": LATER}
        for status, path, body in (
            (404, f"{SIGNAL}mer", order),
            (422, SIGNAL, {"active": True}),
            (422, SIGNAL, order | {"until": "2026-03-02T19:00:00"}),
            (422, SIGNAL, order | {"until": "2026-03-02T17:00:00+01:00"}),
            (422, SIGNAL, order | {"until": "2026-03-03T19:00:00+01:00"}),
            (422, SIGNAL, order | {"limit_kw": -1}),
        ):
            assert (await depot.call("PUT", path, body))[0] == status, body
        assert (await depot.call("PUT", SIGNAL, order, token=None))[0] == 401
        assert not (await depot.get("status"))["grid_operator"]["restricted"]

        session = await depot.plug()
        assert (await depot.call("PUT", SIGNAL, order | {"limit_kw": 6}))[0] == 204
        await asyncio.sleep(17)
        assert 5.8 < session.kw <= 6
        status = await depot.get("status")
        assert status["outlets"][0]["why"] == "held by the grid operator's limit"
        [signal] = status["grid_operator"]["signals"]
        assert (signal["cause"], signal["limit_kw"], signal["until"]) == ("remote", 6, LATER)
        limit = 'edgectl_grid_operator_limit_watts{effect="consumption",station="depot"} 6000.0'
        assert limit in await depot.get("/metrics")

        await depot.call("PUT", SIGNAL, order | {"active": False})
        await until(lambda: session.kw > 10)
        for query, flags in (("", []), ("?samples=true", ["--samples"])):
            text = await depot.get(RECORD + query)
            assert (
                text == CliRunner().invoke(main, ["restrictions", str(depot.path), *flags]).stdout
            )
            assert 5.8 < float(list(csv.DictReader(text.splitlines()))[-1]["highest_kw"]) <= 6
        for query, rows in (
            ("since=2026-03-02", 1),
            ("since=2026-03-03", 0),
            ("before=2026-03-02", 0),
        ):
            assert (await depot.get(f"{RECORD}?{query}")).count("\n") == 1 + rows
