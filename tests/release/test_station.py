"""The release's station file at work: its API, metrics and MQTT topics."""

import json
import time

import pytest

from simulators import run_fast
from tests.release import live
from tests.release.bench import Bench, eventually, iso
from tests.release.shapes import broken, recorded
from tests.support import until


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return run_fast(live.station_alone(tmp_path_factory.mktemp("station")))


def test_it_charges_in_both_versions_within_its_limits(today):
    assert min(today["charged_kwh"]) > 0.1
    assert today["excesses"] == []


def test_the_api_describes_every_route_and_field_of_the_release(today):
    assert broken(recorded("station")["api"], today["api"]) == []


def test_routes_answer_with_the_statuses_keys_and_types_of_the_release(today):
    assert broken(recorded("station")["answers"], today["answers"]) == []


def test_metrics_keep_their_names_types_and_labels(today):
    assert broken(recorded("station")["metrics"], today["metrics"]) == []


@pytest.mark.real_time
@pytest.mark.skipif(not live.MOSQUITTO, reason="the Mosquitto broker is not installed")
async def test_mqtt_keeps_its_topics_payloads_entities_and_commands(tmp_path):
    pytest.importorskip("aiomqtt", reason="the mqtt extra is not installed")
    bench, outlet = Bench(tmp_path, without=("network",)), "site/edgectl/depot/outlets/CP1/1"

    async def obeyed():
        first = (await bench.get("/api/v1/status"))["outlets"][0]
        return (first["session"]["mode"], first["session"]["target_kwh"]) == ("boost", 7)

    async with live.broker(bench) as (client, heard), live.depot(bench, time.time()) as site:
        await until(lambda: live.has_sessions(heard))
        assert broken(recorded("mqtt"), live.shape_of_topics(heard)) == []

        demand = {"energy_kwh": 7, "departure": iso(time.time() + 7200)}
        await client.publish(f"{outlet}/set/demand", json.dumps(demand))
        await client.publish(f"{outlet}/set/mode", "boost")
        await eventually(obeyed, 10)
        await client.publish(f"{outlet}/set/stop", "now")
        await until(lambda: site.chargers["CP1"].requests["RemoteStopTransaction"], 10)
