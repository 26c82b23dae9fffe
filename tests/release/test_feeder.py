"""Stations and services of the release and of today can share a feeder."""

import asyncio
import json
import time

import pytest

from tests.release import live
from tests.release.bench import Bench, eventually
from tests.release.shapes import broken, recorded, shape_of

pytestmark = pytest.mark.skipif(not live.NATS_SERVER, reason="nats-server is not installed")

RELEASE = recorded("feeder")
MESSAGES = RELEASE["messages"]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return asyncio.run(live.feeder(tmp_path_factory.mktemp("feeder"), MESSAGES))


@pytest.mark.parametrize("subject", MESSAGES)
def test_a_message_has_every_field_that_the_release_sent(today, subject):
    was, now = (shape_of(json.loads(each[subject])) for each in (MESSAGES, today["messages"]))
    assert broken(was, now) == []


@pytest.mark.parametrize(("question", "answer"), [("report", "lease"), ("offer", "assignments")])
def test_the_services_answer_a_station_of_the_release(today, question, answer):
    assert today[answer]["answers"] == json.loads(MESSAGES[f"from.depot.{question}"])["stamp"]


def test_a_coordinator_stands_by_for_one_of_the_release(today):
    assert "another" in json.dumps(today["alert"])


@pytest.mark.parametrize("service", ["coordinator", "director"])
def test_a_service_keeps_its_routes_and_answers(today, service):
    assert broken(RELEASE[service], today[service]) == []


@pytest.mark.real_time
async def test_a_station_obeys_the_services_of_the_release(tmp_path):
    bench = Bench(tmp_path, without=("mqtt",))
    lease, promises = (json.loads(MESSAGES[f"to.depot.{x}"]) for x in ("lease", "assignments"))
    lease["grant"]["kw"] = 23.5
    promises["assignments"][0] |= {"until_s": time.time() + 900, "departure_s": time.time() + 7200}

    async def answer(question, subject, message):
        asked = json.loads(await wire.last(f"from.depot.{question}"))
        await wire.send(f"to.depot.{subject}", json.dumps(message | {"answers": asked["stamp"]}))

    async def obeys():
        await answer("report", "lease", lease)
        await answer("offer", "assignments", promises)
        await wire.send("to.depot.hail", MESSAGES["to.depot.hail"])
        report, offer = [
            json.loads(await wire.last(f"from.depot.{x}")) for x in ("report", "offer")
        ]
        return report["grant_kw"] == 23.5 and offer["awaited"] == promises["assignments"]

    async with live.bus(bench) as wire, live.depot(bench, time.time()):
        await eventually(obeys, 10)
