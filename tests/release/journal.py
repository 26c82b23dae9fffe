"""A morning at upgraded.toml: the release writes its journal, and a later station takes it up."""

import asyncio
import sqlite3
from contextlib import asynccontextmanager, closing

from tests.release import bench as at
from tests.release.adapter import running_station
from tests.release.bench import START_S, Bench, ScriptedCharger, edgectl, iso
from tests.release.shapes import RECORDED

UPGRADE_S = START_S + 1300
VERSIONS = {"OLD": "1.6", "NEW": "2.0.1"}
SECRETS = {"web-token": "made-up-web-token-0001", "driver-secret": "made-up-driver-secret-0001"}
PAGES = ["/api/v1/history?hours=1&step_minutes=1", "/api/v1/sessions"]
_PRAGMAS = ("page_size", "auto_vacuum", "journal_mode", "application_id", "user_version")


@asynccontextmanager
async def chargers(bench, configuration=None):
    url = f"ws://{bench.at(at.OCPP)}"
    async with (
        ScriptedCharger(f"{url}/OLD", "1.6", configuration) as old,
        ScriptedCharger(f"{url}/NEW", "2.0.1") as new,
    ):
        yield old, new


def _samples(time_s, wh, number):
    values = {"Energy.Active.Import.Register": wh, "Power.Active.Import": 6000}
    samples = [{"measurand": name, "value": number(value)} for name, value in values.items()]
    return [{"timestamp": iso(time_s), "sampledValue": samples}]


async def status(old, outlet, word):
    payload = {"connectorId": outlet, "errorCode": "NoError", "status": word}
    await old.call("StatusNotification", payload)


async def start(old, outlet, tag, time_s, wh):
    payload = {"connectorId": outlet, "idTag": tag, "meterStart": wh, "timestamp": iso(time_s)}
    return await old.call("StartTransaction", payload)


async def stop(old, transaction, time_s, wh):
    payload = {"transactionId": transaction, "meterStop": wh, "timestamp": iso(time_s)}
    await old.call("StopTransaction", payload | {"reason": "Local"})


async def event(new, kind, transaction, number, time_s, wh, **more):
    triggers = {"Started": "Authorized", "Updated": "MeterValuePeriodic", "Ended": "EVDeparted"}
    state = {"stoppedReason": "Local"} if kind == "Ended" else {"chargingState": "Charging"}
    payload = {
        "eventType": kind,
        "timestamp": iso(time_s),
        "triggerReason": triggers[kind],
        "seqNo": number,
        "transactionInfo": {"transactionId": transaction, **state},
        "evse": {"id": 1, "connectorId": 1},
        "meterValue": _samples(time_s, wh, int),
    }
    await new.call("TransactionEvent", payload | more)


async def _charge(old, new, transactions, from_s, registers_wh):
    """Ten minutes at 6 kW on both chargers."""
    for minute in range(1, 11):
        await asyncio.sleep(60)
        time_s, (old_wh, new_wh) = from_s + 60 * minute, (wh + 100 * minute for wh in registers_wh)
        payload = {"connectorId": 1, "transactionId": transactions[0]}
        await old.call("MeterValues", payload | {"meterValue": _samples(time_s, old_wh, str)})
        await event(new, "Updated", transactions[1], minute, time_s, new_wh)


def _tag(name):
    return {"idToken": {"idToken": name, "type": "ISO14443"}}


async def write(folder):
    """Two sessions end and three run on. The back end goes down after the fourth has begun."""
    bench, token = Bench(folder), SECRETS["web-token"]
    _write_secrets(folder)
    in_watts = {
        "SupportedFeatureProfiles": "Core,SmartCharging",
        "ChargingScheduleAllowedChargingRateUnit": "Power",
    }
    async with (
        running_station(folder / "upgraded.toml", START_S),
        chargers(bench, in_watts) as (old, new),
    ):
        async with bench.plain_back_end() as calls:
            await old.call(
                "BootNotification", {"chargePointVendor": "Acme", "chargePointModel": "Sixteen"}
            )
            device = {"vendorName": "Acme", "model": "Twenty"}
            await new.call("BootNotification", {"chargingStation": device, "reason": "PowerUp"})
            for outlet in (1, 2):
                await status(old, outlet, "Available")
            await asyncio.sleep(20)
            first = (await start(old, 1, "ANNA", START_S + 20, 1000))["transactionId"]
            await status(old, 1, "Charging")
            await event(new, "Started", "first", 0, START_S + 20, 50_000, **_tag("BRAM"))
            await _charge(old, new, (first, "first"), START_S + 20, (1000, 50_000))
            await stop(old, first, START_S + 620, 2000)
            await event(new, "Ended", "first", 11, START_S + 620, 51_000)
            await asyncio.sleep(20)
            running = (await start(old, 1, "CARL", START_S + 640, 2000))["transactionId"]
            await status(old, 1, "Charging")
            await asyncio.sleep(5)
        await event(new, "Started", "second", 0, START_S + 645, 51_000, **_tag("DORA"))
        refused = await start(old, 2, "LOST", START_S + 645, 300)
        assert refused["idTagInfo"]["status"] != "Accepted"
        link = (await bench.get("/api/v1/outlets/OLD/1/driver-link", token=token))["url"]
        key = link.partition("#")[2]
        await asyncio.sleep(5)
        session = (await bench.get("/api/v1/driver", token=key))["session"]["id"]
        demand = {"energy_kwh": 17, "departure": "2025-03-03T16:00", "session": session}
        assert (await bench.call("PUT /api/v1/driver", demand, token=key))[0] == 204
        await _charge(old, new, (running, "second"), START_S + 650, (2000, 51_000))
        await asyncio.sleep(5)
        driver = (await bench.get("/api/v1/driver", token=key))["session"]
    return {
        "booked": calls,
        "running": running,
        "refused": refused["transactionId"],
        "link": link,
        "driver": {key: driver[key] for key in ("id", "target_kwh", "departure", "planned")},
        "sessions": edgectl("sessions", folder / "upgraded.toml"),
    }


async def pages(bench):
    async with running_station(bench.folder / "upgraded.toml", UPGRADE_S):
        return {page: await bench.get(page, token=SECRETS["web-token"]) for page in PAGES}


def _write_secrets(folder):
    (folder / "state").mkdir()
    for name, secret in SECRETS.items():
        (folder / "state" / name).write_text(f"{secret}\n")


def opened(folder):
    return closing(sqlite3.connect(folder / "state" / "journal.sqlite"))


def dump(folder):
    with opened(folder) as journal:
        values = {name: journal.execute(f"PRAGMA {name}").fetchone()[0] for name in _PRAGMAS}
        lines = [f"PRAGMA {name} = {value};" for name, value in values.items()]
        return "\n".join([*lines, *journal.iterdump(), ""])


def restored(folder):
    """A bench whose state directory is as the release left it."""
    bench = Bench(folder)
    _write_secrets(folder)
    with opened(folder) as journal:
        journal.executescript((RECORDED / "journal.sql").read_text())
    return bench
