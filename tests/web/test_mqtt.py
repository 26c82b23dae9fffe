"""The MQTT bridge against a real Mosquitto."""

import asyncio
import json
import os
import re
import shutil
import socket
import subprocess
import time
from contextlib import asynccontextmanager, suppress
from functools import reduce
from operator import getitem

import pytest
import trustme

from tests.support import free_port, until
from tests.web.depot import REMOTE_SIGNAL, in_background, site_tree, with_power

aiomqtt = pytest.importorskip("aiomqtt", reason="the mqtt extra is not installed")

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
pytestmark = [
    pytest.mark.skipif(not MOSQUITTO, reason="the Mosquitto broker is not installed"),
    pytest.mark.real_time,
]

CP1 = "edgectl/depot/outlets/CP1/1"
AVAILABILITY = "edgectl/depot/availability"


class Broker:
    def __init__(self, folder):
        self.port, self.folder, self.process = free_port(), folder, None

    def table(self, more=""):
        return f'[mqtt]\nbroker = "127.0.0.1:{self.port}"\n{more}'

    def start(self, more="allow_anonymous true"):
        config = self.folder / "mosquitto.conf"
        # Started by root, it would become a user who cannot read the test's files.
        config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{more}\n")
        self.process = subprocess.Popen([MOSQUITTO, "-c", config], stderr=subprocess.DEVNULL)
        while self.process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.01)
        pytest.fail("Mosquitto did not start")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @asynccontextmanager
    async def watched(self):
        """A client whose `seen` holds the last payload of each topic, and whose `entities` are
        those that Home Assistant would keep."""

        async def record():
            async for message in client.messages:
                client.seen[message.topic.value] = message.payload.decode(errors="replace")
                if not message.payload:
                    client.entities -= {e for e in client.entities if e[0] == message.topic.value}
                elif message.topic.matches("homeassistant/#"):
                    for part, config in json.loads(message.payload)["components"].items():
                        keep = client.entities.add if len(config) > 1 else client.entities.discard
                        keep((message.topic.value, part))

        async with aiomqtt.Client("127.0.0.1", self.port) as client:
            client.seen, client.entities = {}, set()
            await client.subscribe("#")
            recording = asyncio.create_task(record())
            try:
                yield client
            finally:
                recording.cancel()


@pytest.fixture
def broker(tmp_path, monkeypatch):
    # The station's clock runs fast, and the broker's does not.
    monkeypatch.setattr("edgectl.web.station.mqtt.ANSWER_S", 200)
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


def state(client, topic=f"{CP1}/state"):
    return json.loads(client.seen.get(topic) or "{}")


def devices(client):
    return {
        topic: json.loads(payload)
        for topic, payload in client.seen.items()
        if topic.startswith("homeassistant/") and payload
    }


async def online(client):
    await until(lambda: client.seen.get(AVAILABILITY) == "online")


def link_alerts(depot):
    return [alert.message for alert in depot.station.alerts.active() if alert.source == "mqtt"]


async def test_each_discovered_entity_reads_a_field_that_is_published(broker, tmp_path):
    broker.start()
    with in_background(tmp_path, broker.table("commands = true"), plant=True) as depot:
        depot.run(depot.plug())
        async with broker.watched() as client:
            await until(lambda: (state(client).get("power_kw") or 0) > 10)
            await until(lambda: len(devices(client)) == 6 and state(client, "edgectl/depot/state"))
    unique_ids = []
    for topic, device in devices(client).items():
        assert re.fullmatch(r"homeassistant/device/[\w-]+/config", topic, re.ASCII)
        assert device["origin"]["name"] and device["device"]["identifiers"]
        assert device["availability_topic"] == AVAILABILITY
        for entity in device["components"].values():
            unique_ids.append(entity["unique_id"])
            assert "+" not in entity.get("state_topic", "") + entity.get("command_topic", "")
            if entity.get("state_topic") in (f"{CP1}/state", "edgectl/depot/state"):
                value = state(client, entity["state_topic"])
                for name in re.search(r"value_json\.([\w.]+)", entity["value_template"])[1].split(
                    "."
                ):
                    assert name in value, entity
                    value = value[name]
    assert len(set(unique_ids)) == len(unique_ids) > 30


async def test_each_asset_has_a_topic_and_a_device_that_reads_it(broker, tmp_path):
    broker.start()
    tables = site_tree() + broker.table("interval_seconds = 1")
    with in_background(tmp_path, tables, policy="greedy") as depot:
        depot.run(with_power(depot))
        async with broker.watched() as client:
            await until(lambda: len(devices(client)) == 10)
            await until(lambda: sum(topic.endswith("/state") for topic in client.seen) == 10)
    read = {}
    for device in devices(client).values():
        for entity in device["components"].values():
            if field := re.fullmatch(r"{{ value_json\.([\w.]+) }}", entity["value_template"]):
                value = reduce(getitem, field[1].split("."), state(client, entity["state_topic"]))
                read[entity["unique_id"].removeprefix("edgectl_depot_")] = value
    expected = {
        "wind_power": 2,
        "solar_power": 9,
        "base_load": 32,
        "generator_hut_power": 3,
        "battery_West_level": 50,
        "circuit_annex_base": 12,
    }
    assert {key: read[key] for key in expected} == pytest.approx(expected, rel=0.02)
    assert state(client, "edgectl/depot/generators/roof/state")["power_kw"] == pytest.approx(6)


async def test_a_signal_is_not_armed_again_by_a_retained_or_replayed_message(
    broker, tmp_path, caplog
):
    topic = "edgectl/depot/grid-operator/dim/set"
    on, off = (json.dumps({"active": a, "until": "2026-03-03T12:00:00Z"}) for a in (True, False))
    broker.start()
    async with broker.watched() as client:

        def limit_kw():
            return state(client, "edgectl/depot/state")["grid_operator"]["consumption_limit_kw"]

        await client.publish(topic, on, qos=1, retain=True)
        tables = REMOTE_SIGNAL + broker.table("commands = true\ninterval_seconds = 1")
        with in_background(tmp_path, tables, policy="greedy") as depot:
            await online(client)
            await until(lambda: "It was retained" in caplog.text)
            assert not depot.station.grid_operator.remote.in_force("dim")
            for payload, expected_kw in ((on, 4.2), (off, None)):
                await client.publish(topic, payload)
                await until(lambda kw=expected_kw: limit_kw() == kw)
            await client.publish(topic, on)
            await until(lambda: "It has come before" in caplog.text)
            assert not depot.station.grid_operator.remote.in_force("dim")
    announced = devices(client)["homeassistant/device/edgectl_depot/config"]["components"]
    assert "grid_operator.consumption_limit_kw" in announced["consumption_limit"]["value_template"]


async def test_commands_reach_the_charger_and_bad_or_old_ones_do_not(broker, tmp_path, caplog):
    with in_background(tmp_path, broker.table("commands = true")) as depot:
        session = depot.run(depot.plug())
        broker.start()
        async with broker.watched() as client:
            await online(client)
            for payload in (b"\xff", b"turbo", b"x" * 2000):
                await client.publish(f"{CP1}/set/mode", payload)
            await client.publish(f"{CP1}/set/demand", "[" * 1000)
            await client.publish("edgectl/depot/outlets/CP9/1/set/stop")
            await client.publish(f"{CP1}/set/mode", "Pause", retain=True)
            await until(lambda: session.kw == 0)
            assert caplog.text.count("is refused") == 5
            await client.publish(f"{CP1}/set/mode", "auto")
            await client.publish(f"{CP1}/set/demand", '{"energy_kwh": 30}')
            await until(lambda: session.kw > 10 and state(client)["session"]["target_kwh"] == 30)
            # The broker drops the bridge for this namesake, and then resends the retained pause.
            async with aiomqtt.Client("127.0.0.1", broker.port, identifier="edgectl-depot"):
                await until(lambda: "It was retained" in caplog.text)
            assert depot.station.status().outlets[0].session.mode == "auto"
            await client.publish(f"{CP1}/set/stop", "PRESS")
            await until(lambda: state(client)["session"] is None and session.kw == 0)


async def test_commands_are_off_unless_set_and_a_stop_says_offline(broker, tmp_path):
    broker.start()
    async with broker.watched() as client:
        with in_background(tmp_path, broker.table()) as depot:
            session = depot.run(depot.plug())
            await online(client)
            await client.publish(f"{CP1}/set/stop", qos=1)
            depot.run(asyncio.sleep(20))
            assert session.kw > 4
            assert "command_topic" not in str(devices(client))
        await until(lambda: client.seen[AVAILABILITY] == "offline")
        with in_background(tmp_path, broker.table("discovery = false")):
            await until(lambda: not devices(client))


@pytest.mark.parametrize("from_first_release", [False, True])
async def test_home_assistant_is_told_to_drop_what_has_left_the_file(
    broker, tmp_path, from_first_release
):
    broker.start()
    async with broker.watched() as client:
        with in_background(tmp_path, broker.table("commands = true"), plant=True) as depot:
            await online(client)
            if from_first_release:
                depot.station.journal.memory.set("mqtt/retained", list(devices(client)))
        await until(lambda: client.seen[AVAILABILITY] == "offline")
        before = set(client.entities)
        with in_background(tmp_path, broker.table('prefix = "new"')):
            await until(lambda: client.seen.get("new/depot/availability") == "online")
    plant = ["wind_power", "battery_power", "battery_level", "battery_why"]
    devices_of_plant = ["power", "available", "power", "level", "why"]
    assert sorted(part for _, part in before - client.entities) == sorted(
        plant + devices_of_plant + 3 * ["mode", "stop"]
    )
    assert all(
        "name" in part for d in devices(client).values() for part in d["components"].values()
    )
    assert from_first_release or client.seen[AVAILABILITY] == ""


async def test_it_outlives_a_broker_that_restarts_and_forgets(broker, tmp_path):
    broker.start()
    with in_background(tmp_path, broker.table()) as depot:
        async with broker.watched() as client:
            await online(client)
        broker.stop()
        await until(lambda: link_alerts(depot))
        depot.run(depot.plug())
        broker.start()
        async with broker.watched() as client:
            await online(client)
            await until(lambda: len(devices(client)) == 4 and state(client).get("session"))
            await until(lambda: not link_alerts(depot))


@pytest.mark.parametrize(("password", "trusted", "complaint"), [
    ("right-password", True, None),
    ("wrong-password", True, "authorized"),
    ("right-password", False, "certificate verify failed"),
])  # fmt: skip
async def test_tls_and_a_password(broker, tmp_path, caplog, password, trusted, complaint):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    pem, users = tmp_path / "broker.pem", tmp_path / "users"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "depot", "right-password"], check=True)
    broker.start(f"certfile {pem}\nkeyfile {pem}\npassword_file {users}")
    keys = f'tls = true\nusername = "depot"\npassword = "{password}"\n'
    with in_background(tmp_path, broker.table(keys + 'ca_file = "ca.pem"' * trusted)) as depot:
        if complaint:
            await until(lambda: complaint in "".join(link_alerts(depot)))
        else:
            await until(
                lambda: depot.station.journal.memory.keys("mqtt/") and not link_alerts(depot)
            )
    assert password not in caplog.text
