"""The operator's way to discard what the back end will not take."""

import aiohttp
import pytest

from simulators import BackEnd
from tests.support import until
from tests.web.depot import ODD_ID, START_S, running_depot


@pytest.mark.parametrize(
    ("charger", "path", "action"),
    [("CP1", "CP1", "StopTransaction"), (ODD_ID, "A%2BB%3A2", "TransactionEvent")],
    ids=["1.6", "2.0.1"],
)
async def test_only_stuck_messages_are_discarded_and_only_with_the_token(
    tmp_path, charger, path, action
):
    async with (
        BackEnd(start_s=START_S) as back_end,
        running_depot(
            tmp_path, f'ocpp.upstream.url = "{back_end.url}"', policy="lyapunov"
        ) as depot,
        aiohttp.ClientSession(depot.served.url) as http,
    ):

        async def discard(token=depot.served.token):
            url = f"/api/v1/chargers/{path}/undeliverable"
            return (await http.delete(url, headers={"Authorization": f"Bearer {token}"})).status

        session = await depot.plug(charger, stay_s=600)
        assert await discard() == 404
        back_end.fail_next(action, code="FormatViolation")
        depot.site.unplug(session)
        await until(lambda: any(each.error for each in back_end.received))
        await until(lambda: len(depot.station.journal.outbox) == 1)

        assert [await discard("wrong"), await discard(), await discard()] == [401, 204, 404]
        assert len(depot.station.journal.outbox) == 0
