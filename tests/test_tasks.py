"""What a supervised task's failure does, and does not do."""

import asyncio

import pytest

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.tasks import RECOVERED_S, supervising


@pytest.fixture
def alerts():
    return Alerts(Clock())


def tracebacks(caplog):
    return [each.exc_info[0] for each in caplog.records if each.exc_info]


async def test_restarts_slow_down_and_each_cause_is_logged_once(alerts, caplog):
    starts_s = []

    async def job():
        starts_s.append(asyncio.get_running_loop().time())
        if len(starts_s) <= 6:
            raise (KeyError, ValueError)[len(starts_s) % 2]
        await asyncio.Event().wait()

    async with supervising({"job": job}, alerts):
        await asyncio.sleep(RECOVERED_S)
        assert starts_s == [0, 1, 3, 7, 15, 25, 35]
        assert tracebacks(caplog) == [ValueError, KeyError]
        assert [(each.source, each.kind) for each in alerts.active()] == [("job", "failed")]
        await asyncio.sleep(26)
        assert not alerts.active()


async def test_a_job_that_awaits_something_cancelled_has_failed(alerts, caplog):
    awaited = []

    async def job():
        awaited.append(asyncio.get_running_loop().create_future())
        await awaited[-1]

    async with supervising({"job": job}, alerts):
        awaited[0].cancel()
        await asyncio.sleep(2)
    assert (len(awaited), tracebacks(caplog)) == (2, [asyncio.CancelledError])


async def test_a_job_that_fails_as_it_is_stopped_stays_stopped(alerts):
    starts = []

    async def job():
        starts.append(True)
        try:
            await asyncio.Event().wait()
        finally:
            raise OSError

    async with asyncio.timeout(60), supervising({"job": job}, alerts):
        pass
    assert len(starts) == 1
