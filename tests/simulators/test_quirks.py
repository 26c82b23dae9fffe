"""Each quirk shows on the wire or at the meter, where a well-behaved charger shows nothing."""

import asyncio
import json
from asyncio import sleep
from pathlib import Path
from typing import get_args

import pytest
from ocpp.exceptions import OCPPError

from simulators import ChargerSpec
from simulators.quirks import ChargerQuirk
from simulators.timeline import read_time
from tests.simulators.controller import ENERGY, POWER, START_S, controlled

SIGNS = {}


def sign(*versions, **charger):
    def note(shows):
        SIGNS[shows.__name__.replace("_", "-")] = shows, versions or ("1.6", "2.0.1"), charger

    return note


async def fails(call, error):
    try:
        await call
    except error:
        return True
    return False


async def measurands(c):
    return await c.setting("MeterValuesSampledData", ("SampledDataCtrlr", "TxUpdatedMeasurands"))


async def ask_for_power_only(c):
    return (await c.ask("ChangeConfiguration", "MeterValuesSampledData", POWER[0])).status


@sign("1.6")
async def no_subprotocol(c):
    return "Sec-WebSocket-Protocol" not in c.peers[0].socket.request.headers


@sign()
async def never_answers_ping(c):
    return await fails(asyncio.wait_for(await c.peers[0].socket.ping(), 5), TimeoutError)


@sign()
async def boots_on_reconnect(c):
    await c.interrupt()
    return c.heard().count("BootNotification") == 2


@sign("1.6")
async def deaf_until_booted(c):
    c.boot_status = "Pending"
    await c.interrupt("reboot")
    return await fails(c.install((0, 6)), TimeoutError)


@sign()
async def never_answers(c):
    deaf = await fails(c.install((0, 6)), TimeoutError)
    await sleep(61)
    return deaf and "Heartbeat" in c.heard()


@sign()
async def second_socket(c):
    await sleep(70)
    return [peer.socket.close_code for peer in c.peers] == [None, None]


@sign()
async def truncated_configuration(c):
    return await fails(measurands(c), TimeoutError) and c.frames[-1].startswith("[3,")


@sign("1.6")
async def transaction_id_without_value(c):
    await c.charge(61)
    return '"transactionId":}' in c.frames[-1]


@sign()
async def empty_samples(c):
    await c.charge(61)
    return '"sampledValue":[]' in c.frames[-1]


@sign("1.6")
async def numeric_samples(c):
    await c.charge(61)
    return '"value":11000,' in c.frames[-1]


@sign("1.6")
async def tag_with_trailing_bytes(c):
    await c.charge(stay_s=3)
    return c.heard("StopTransaction")[0]["idTag"][20:] == "\x01\x02"


@sign()
async def kwh_labelled_wh(c):
    await c.charge(610)
    return c.readings()[-1][ENERGY] - c.readings()[0][ENERGY] == 2


@sign()
async def power_without_unit(c):
    await c.charge(61)
    return '"W"' not in c.frames[-1] and c.readings()[0][POWER] == 11000


@sign()
async def register_blips_to_zero(c):
    await c.charge(370)
    return [reading[ENERGY] > 0 for reading in c.readings()[3:]] == [True, False, True]


@sign()
async def energy_only(c):
    await c.charge(61)
    return list(c.readings()[0]) == [ENERGY]


@sign()
async def no_power_while_paused(c):
    await c.limit(await c.charge(61), (0, 0))
    await sleep(60)
    return [POWER in reading for reading in c.readings()] == [True, False]


@sign(lines=(1,), max_kw=3.7)
async def placeholder_phases(c):
    await c.charge(61)
    return c.readings()[0].get(("Voltage", "L3-N")) == 0


@sign()
async def clock_ahead_at_boot(c):
    await c.charge()
    first, second, *_ = (read_time(each["timestamp"]) for each in c.heard("StatusNotification"))
    return first - second > 7000


@sign()
async def start_resent(c):
    await c.charge()
    await c.interrupt()
    starts = c.heard("StartTransaction" if c.old else "TransactionEvent")
    return starts.count(starts[0]) == 2


@sign("1.6")
async def stop_with_minus_one(c):
    await c.charge(stay_s=3)
    return c.heard("StopTransaction")[0]["transactionId"] == -1


@sign()
async def old_backlog(c):
    stamps = [read_time(each["meterValue"][0]["timestamp"]) for each in c.heard("MeterValues")]
    return len(stamps) == 50 and max(stamps) < START_S - 86400


@sign("2.0.1")
async def backlog_out_of_order(c):
    await c.charge(stay_s=200)
    await c.interrupt(for_s=300)
    return [each["eventType"] for each in c.heard("TransactionEvent")[-2:]] == ["Ended", "Updated"]


@sign()
async def only_stack_level_zero(c):
    return [await c.install((0, 6), stack_level=n) for n in (8, 0)] == ["Rejected", "Accepted"]


@sign("1.6")
async def watts_only_lower_case(c):
    units = await c.setting("ChargingScheduleAllowedChargingRateUnit", None)
    return (units, await c.install((0, 6))) == ("power", "Rejected")


@sign()
async def no_relative_profiles(c):
    return await c.install((0, 6), charging_profile_kind="Relative") == "Rejected"


@sign()
async def no_profiles_on_connector_zero(c):
    return [await c.install((0, 6), outlet=n) for n in (0, 1)] == ["Rejected", "Accepted"]


@sign()
async def profiles_raise_errors(c):
    return await fails(c.install((0, 6)), OCPPError) and not c.charger.violations


@sign()
async def low_limit_jumps_to_max(c):
    await c.install((0, 8), (10, 10))
    session = await c.charge()
    jumped = session.kw > 10
    await sleep(10)
    return jumped and session.kw < 7


@sign()
async def resume_ignores_limit(c):
    session, kw = await c.charge(), []
    for amps in (0, 10, 10):
        await c.limit(session, (0, amps))
        await sleep(5)
        kw.append(round(session.kw, 1))
    return kw == [0, 11, 6.9]


@sign()
async def stored_zero_ends_sessions(c):
    await c.install((0, 0))
    await c.charge()
    return c.site.outlets[0].status == "Finishing"


@sign()
async def ignores_valid_to(c):
    await c.install((0, 6), valid_to=c.timestamp(1))
    return (await c.charge()).kw < 5


@sign()
async def min_rate_raises_limit(c):
    await c.install((0, 0), schedule={"min_charging_rate": 6})
    return (await c.charge()).kw > 0


@sign()
async def forgets_profiles(c):
    await c.install((0, 6))
    await c.interrupt("reboot")
    return (await c.charge()).kw > 10


@sign("1.6")
async def measurands_cause_reboot(c):
    await ask_for_power_only(c)
    await sleep(40)
    return c.heard().count("BootNotification") == 2


@sign()
async def quoted_measurands(c):
    return "'Power.Active.Import', '" in await measurands(c)


@sign("1.6")
async def reboot_required(c):
    status, before = await ask_for_power_only(c), await measurands(c)
    await c.interrupt("reboot")
    return status == "RebootRequired" and before != await measurands(c) == POWER[0]


@sign()
async def smart_charging_not_advertised(c):
    said = await c.setting("SupportedFeatureProfiles", ("SmartChargingCtrlr", "Available"))
    return (
        said != "true" and "Smart" not in json.dumps(said) and await c.install((0, 6)) == "Accepted"
    )


@pytest.mark.parametrize("quirk", SIGNS)
async def test_a_quirk_shows_only_when_asked_for(quirk):
    shows, versions, charger = SIGNS[quirk]
    for version in versions:
        for quirks in ((quirk,), ()):
            async with controlled(version=version, quirks=quirks, **charger) as c:
                assert await shows(c) == bool(quirks), (version, quirks)


def test_every_other_quirk_has_a_test_of_its_own():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    assert [q for q in get_args(ChargerQuirk) if q not in SIGNS and f'"{q}"' not in tests] == []


def test_a_misspelt_quirk_is_refused_with_the_nearest():
    with pytest.raises(ValueError, match="the nearest is 'energy-only'"):
        ChargerSpec("CP1", quirks=("energy_only",))
