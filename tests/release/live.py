"""The release's station and feeder files at work, seen over HTTP, MQTT and NATS."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

import nats
from prometheus_client.parser import text_string_to_metric_families

import simulators
from simulators import BatterySpec, ChargerSpec, CircuitSpec, MeterSpec, TurbineSpec, Vehicle
from tests.release import bench as at
from tests.release.adapter import running_station
from tests.release.bench import START_S, Bench, eventually, iso
from tests.release.shapes import shape_of, shape_of_api
from tests.support import until

_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
MOSQUITTO, NATS_SERVER = (shutil.which(name, path=_PATH) for name in ("mosquitto", "nats-server"))
OUTLET = "/api/v1/outlets/CP1/1"
BUS = "edgectl.v1."


@asynccontextmanager
async def depot(bench, start_s):
    """station.toml with its hardware, and a vehicle in each OCPP version."""
    password = "made-up-charger-password"
    spec = simulators.SiteSpec(
        chargers=(
            ChargerSpec("CP1", outlets=2, lines=(1, 2, 0), circuit="carport", password=password),
            ChargerSpec("CP+2", version="2.0.1"),
        ),
        circuits=(CircuitSpec("yard", 40), CircuitSpec("carport", 20, "yard")),
        battery=BatterySpec(modbus=f"tcp://{bench.at(at.BATTERY)}", capacity_kwh=40, max_kw=10),
        turbine=TurbineSpec(modbus=f"tcp://{bench.at(at.WIND)}", rated_kw=20),
        meter=MeterSpec(modbus=f"tcp://{bench.at(at.METER)}"),
        limit_kw=30,
        export_limit_kw=10,
        fuse_a=63,
        imbalance_a=32,
    )
    async with (
        bench.plain_back_end(),
        simulators.Site(spec, start_s=start_s) as site,
        running_station(bench.folder / "station.toml", start_s),
    ):
        site.turbine.blow(4)
        site.load.draw(3)
        site.connect(f"ws://{bench.at(at.OCPP)}")
        await site.ready()
        site.plug(Vehicle(tag="ANNA"), "CP1", 1)
        site.plug(Vehicle(tag="BRAM"), "CP+2")
        await until(lambda: all(each.transaction_ids for each in site.sessions))
        yield site


class Tour:
    """Calls routes, and keeps each answer's status and shape."""

    def __init__(self, bench, port):
        self._bench, self._port, self.shape = bench, port, {}

    async def __call__(self, route, body=None, **options):
        status, answer = await self._bench.call(route, body, port=self._port, **options)
        self.shape |= shape_of({f"{route} {status}": answer})
        return answer

    async def limits(self, now_s):
        period = {"start": iso(now_s + 3600), "end": iso(now_s + 7200)}
        await self("PUT /api/v1/limits/works", {"target": "depot", "limit_kw": 20, **period})
        await self("GET /api/v1/limits")
        await self("DELETE /api/v1/limits/works")

    async def ask(self, now_s):
        request = {"tag": "BOOKED", "energy_kwh": 9, "departure": iso(now_s + 7200)}
        choice = {"stations": ["depot"], "detour_cost": {"depot": 1}}
        await self("PUT /api/v1/requests/trip", request | choice)
        await self("GET /api/v1/requests/trip")


async def station_alone(folder):
    """Six minutes of charging, and then every route. For the fast clock."""
    bench = Bench(folder, without=("mqtt", "network"))
    call = Tour(bench, at.WEB)
    async with depot(bench, START_S) as site:
        demand = {"energy_kwh": 18, "departure": "2025-03-03T12:00"}
        await call(f"PUT {OUTLET}/demand", demand)
        await asyncio.sleep(370)
        charged_kwh = [each.energy_kwh for each in site.sessions]
        for page in ("status", "plan", "history?hours=1&step_minutes=1", "savings", "sessions.csv"):
            await call(f"GET /api/v1/{page}")
        await call("GET /healthz")
        await call("GET /api/v1/status", token="made-up-token-that-may-read")
        await call(f"POST {OUTLET}/stop", {}, token="made-up-token-that-may-read")
        await call("GET /api/v1/plan", token="a-token-that-nobody-has")
        await call("POST /api/v1/outlets/CP9/1/stop", {})
        await call(f"PUT {OUTLET}/mode", {"mode": "faster"})
        key = (await call(f"GET {OUTLET}/driver-link"))["url"].partition("#")[2]
        session = (await call("GET /api/v1/driver", token=key))["session"]["id"]
        await call("PUT /api/v1/driver", demand | {"session": session}, token=key)
        await call(f"PUT {OUTLET}/mode", {"mode": "boost"})
        await call.limits(START_S)
        await call.ask(START_S)
        await call("DELETE /api/v1/requests/trip")
        site.inject(simulators.Fault("drop", "wind", length_s=20))
        metrics = await bench.get("/metrics")
        await asyncio.sleep(19)
        metrics += await bench.get("/metrics")  # With an alert.
        site.plug(Vehicle(tag=None), "CP1", 2)
        await call("POST /api/v1/outlets/CP1/2/start", {"tag": "BRAM"})
        await call(f"POST {OUTLET}/stop", {})
        await asyncio.sleep(5)
        await call(f"POST {OUTLET}/unlock")
        await call("GET /api/v1/sessions?limit=10")
        await call("POST /api/v1/chargers/CP1/reset", {"hard": False})
        return {
            "answers": call.shape,
            "api": shape_of_api(await bench.get("/api/v1/openapi.json")),
            "metrics": _metrics(metrics),
            "charged_kwh": charged_kwh,
            "excesses": site.limits.excesses(longer_than_s=10),
        }


def _metrics(text):
    """Each name's type, and its labels."""
    shape = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            if sample.name.startswith("edgectl_"):
                shape[sample.name] = family.type
                shape |= {f"{sample.name} {label}": "label" for label in sample.labels}
    return shape


@asynccontextmanager
async def _process(bench, port, *command, wait=True):
    # The services come from the same checkout as the station in this process.
    checkout = Path(simulators.__file__).parent.parent
    with (bench.folder / f"{port}.log").open("w") as log:
        process = subprocess.Popen(command, cwd=checkout, stdout=log, stderr=log)

    async def listens():
        assert process.poll() is None, Path(log.name).read_text()
        _, writer = await asyncio.open_connection("127.0.0.1", bench.ports[port])
        writer.close()
        return True

    try:
        if wait:
            await eventually(listens)
        yield
    finally:
        process.kill()
        process.wait()


@asynccontextmanager
async def broker(bench):
    """Yields a client of Mosquitto, and the last payload of each topic."""
    import aiomqtt

    async def record():
        async for message in client.messages:
            text = message.payload.decode()
            heard[message.topic.value] = json.loads(text) if text.startswith("{") else text

    config, heard = bench.folder / "mosquitto.conf", {}
    config.write_text(f"listener {bench.ports[at.MQTT]} 127.0.0.1\nallow_anonymous true\n")
    async with (
        _process(bench, at.MQTT, MOSQUITTO, "-c", config),
        aiomqtt.Client("127.0.0.1", bench.ports[at.MQTT]) as client,
    ):
        await client.subscribe("#")
        recording = asyncio.create_task(record())
        try:
            yield client, heard
        finally:
            recording.cancel()


def has_sessions(heard):
    """Whether the states of the station and of both busy outlets have come."""
    root = "site/edgectl/depot"
    outlets = (heard.get(f"{root}/outlets/{name}/1/state", {}) for name in ("CP1", "CP%2B2"))
    return f"{root}/state" in heard and all(each.get("session") for each in outlets)


def shape_of_topics(heard):
    """With the very values by which Home Assistant knows its devices and entities."""
    shape = shape_of({topic: each for topic, each in heard.items() if "/config" not in topic})
    for topic, payload in heard.items():
        if topic.endswith("/availability"):
            shape[f"{topic} says"] = payload
        if topic.startswith("homeassistant/"):
            shape[f"{topic} is"] = json.dumps(payload["device"]["identifiers"])
            for each in payload["components"].values():
                if "unique_id" in each:
                    unit = each.get("unit_of_measurement", "")
                    shape[f"entity {each['unique_id']}"] = f"{each['platform']} {unit}".strip()
                    if "command_topic" in each:
                        shape[f"entity {each['unique_id']} sets"] = each["command_topic"]
    return shape


class Wire:
    """A client of NATS that keeps the text of every message, by subject."""

    def __init__(self, client):
        self._client, self.heard = client, {}

    async def keep(self, message):
        self.heard.setdefault(message.subject.removeprefix(BUS), []).append(message.data.decode())

    async def send(self, subject, text):
        await self._client.publish(BUS + subject, text.encode())
        await self._client.flush()

    async def last(self, subject, holds=lambda _: True):
        """The latest message of which something holds, once there is one."""

        def found():
            return [text for text in self.heard.get(subject, []) if holds(json.loads(text))]

        return (await until(found, 30, 0.02))[-1]


@asynccontextmanager
async def bus(bench):
    port = str(bench.ports[at.NATS])
    async with _process(bench, at.NATS, NATS_SERVER, "-a", "127.0.0.1", "-p", port):
        client = await nats.connect(f"nats://127.0.0.1:{port}")
        try:
            wire = Wire(client)
            await client.subscribe(f"{BUS}>", cb=wire.keep)
            await client.flush()
            yield wire
        finally:
            with suppress(Exception):
                await client.close()


async def feeder(folder, release=None):
    """A station with a coordinator and a director, each a process of its own, in real time.

    Given the `release`'s messages, it also plays a rival coordinator and a second station.
    """
    bench, now_s, seen = Bench(folder, without=("mqtt",)), time.time(), {}
    services = {"coordinator": at.COORDINATOR, "director": at.DIRECTOR}
    coordinator, director = (Tour(bench, port) for port in services.values())
    async with AsyncExitStack() as stack:
        wire = await stack.enter_async_context(bus(bench))
        for name, port in services.items():
            command = (sys.executable, "-m", "edgectl", name, folder / "feeder.toml")
            await stack.enter_async_context(_process(bench, port, *command, wait=False))
        await stack.enter_async_context(depot(bench, now_s))
        if release:
            seen["alert"] = await _play_rival(bench, wire, release["claim.coordinator"])
        await wire.last("to.depot.assignments")
        await director.ask(now_s)
        wanted = {
            "from.depot.report": lambda report: (
                report["drawn_kw"] and report["confirms"] and report["bid"]["steps"]
            ),
            "to.depot.lease": lambda lease: lease["grant"],
            "from.depot.offer": lambda offer: offer["awaited"],
            "to.depot.assignments": lambda answer: answer["assignments"],
            "claim.coordinator": lambda claim: claim["acting"],
            "claim.director": lambda claim: claim["acting"],
        }
        await wire.last("to.depot.assignments", wanted["to.depot.assignments"])
        hail = await wire.last("to.depot.hail")
        await wire.send("to.depot.hail", hail)  # For an offer that repeats the assignment.
        messages = {subject: await wire.last(subject, holds) for subject, holds in wanted.items()}
        messages["to.depot.hail"] = hail
        await director("DELETE /api/v1/requests/trip")
        await coordinator("GET /api/v1/feeder")
        await coordinator.limits(now_s)
        if release:
            for question, answer in (("report", "lease"), ("offer", "assignments")):
                await wire.send(f"from.annex.{question}", release[f"from.depot.{question}"])
                seen[answer] = json.loads(await wire.last(f"to.annex.{answer}"))
        for name, tour in (("coordinator", coordinator), ("director", director)):
            await tour("GET /healthz")
            document = await bench.get("/api/v1/openapi.json", port=services[name])
            seen[name] = tour.shape | shape_of_api(document)
    return seen | {"messages": messages}


async def _play_rival(bench, wire, claim):
    """The alert with which the coordinator stands by. Unprovoked, it would raise none so soon."""

    async def alerts():
        view = await bench.get("/api/v1/feeder", port=at.COORDINATOR)
        return [each for each in view["alerts"] if each["kind"] == "standby"]

    await wire.last("claim.coordinator")
    await wire.send("claim.coordinator", claim)
    return (await eventually(alerts, 10))[0]
