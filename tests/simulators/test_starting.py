"""What it takes for a vehicle to begin charging, and to go on."""

from asyncio import sleep

import pytest
from pytest import approx

from simulators import Fault
from tests.simulators.controller import BLOCKED, POWER, both, controlled

MAX = "ChargePointMaxProfile"


@both
async def test_a_charger_with_no_reader_waits_for_a_remote_start(version):
    async with controlled(version=version, quirks=("waits-for-remote-start",)) as c:
        session = await c.charge(900)
        assert (session.kw, c.statuses()[-1]) == (0, "Preparing" if c.old else "Occupied")
        assert await c.start_remotely() == "Accepted"
        await sleep(5)
        assert session.kw == approx(11)
    assert [each.tag for each in c.charger.transactions] == ["APP"]


@both
async def test_a_limit_of_zero_ends_the_transaction_and_a_remote_start_resumes(version):
    async with controlled(version=version, quirks=("zero-ends-transaction",)) as c:
        session = await c.charge(10)
        await c.limit(session, (0, 0), (60, 16))
        await c.interrupt(for_s=100)
        assert (session.kw, c.site.outlets[0].status) == (0, "Finishing")
        assert c.stop_reasons() == ["Other"]
        await c.start_remotely()
        await sleep(5)
        assert session.kw == approx(11)
    assert len(set(session.transaction_ids)) == 2


@both
async def test_a_zero_that_is_raised_at_once_ends_nothing(version):
    async with controlled(version=version, quirks=("zero-ends-transaction",)) as c:
        await c.install((0, 0))
        session = await c.charge(0.5)
        await c.limit(session, (0, 10))
        await sleep(10)
        assert (session.kw, c.stop_reasons()) == (approx(6.9), [])


@both
async def test_a_slow_starter_needs_five_unbroken_minutes_at_six_amps(version):
    async with controlled(version=version, quirks=("slow-start-at-minimum",)) as c:
        await c.install((0, 6), (200, 0), (210, 6))
        session = await c.charge(505)
        assert (session.energy_kwh, c.site.outlets[0].status) == (0, "SuspendedEVSE")
        await sleep(10)
        assert session.kw == approx(4.14)


@both
async def test_a_slow_starter_begins_at_seven_amps_and_then_keeps_going_at_six(version):
    async with controlled(version=version, quirks=("slow-start-at-minimum",)) as c:
        await c.install((0, 7), (10, 6))
        session = await c.charge()
        assert session.kw == approx(4.83)
        await sleep(10)
        assert session.kw == approx(4.14)


@both
@pytest.mark.parametrize("quirk", ["charges-without-transaction", "charges-unseen"])
async def test_only_the_maximum_profile_binds_a_charger_in_plug_in_mode(version, quirk):
    async with controlled(version=version, quirks=(quirk,)) as c:
        assert await c.install((0, 0)) == "Accepted"
        session = await c.charge(tag=None)
        assert (session.kw, await c.start_remotely()) == (approx(11), "Rejected")
        await c.install((0, 8), purpose=MAX, id=2)
        await sleep(5)
        assert session.kw == approx(5.52)
        c.site.inject(Fault("reboot", "CP1", length_s=10))
        await sleep(5)
        assert session.kw == 0
        await sleep(20)
        assert session.kw == approx(5.52)
    assert c.charger.transactions == c.charger.sent == []


@both
async def test_a_charger_in_plug_in_mode_reports_statuses_and_samples(version):
    async with controlled(version=version, quirks=("charges-without-transaction",)) as c:
        await c.charge(200, stay_s=70)
    [sample] = c.transaction_messages()
    values = sample["meterValue"][0]["sampledValue"]
    assert [float(v["value"]) for v in values if v["measurand"] == POWER[0]] == [11000]
    assert "transactionId" not in sample
    busy = ["Preparing", "Charging", "Finishing"] if c.old else ["Occupied"]
    assert c.statuses() == ["Available", *busy, "Available"]


@both
async def test_an_unseen_vehicle_shows_in_no_message(version):
    async with controlled(version=version, quirks=("charges-unseen",)) as c:
        await c.charge(100, stay_s=150)
        assert (await c.ask("TriggerMessage", "MeterValues")).status == "Rejected"
        await sleep(100)
    assert (c.statuses(), c.transaction_messages()) == (["Available"], [])


@both
async def test_no_power_flows_before_a_late_card(version):
    async with controlled(version=version, quirks=("starts-at-plug-in",)) as c:
        session = await c.charge(99, card_after_s=100)
        assert (session.energy_kwh, c.site.outlets[0].status) == (0, "Preparing")
        assert [each.tag for each in c.charger.transactions] == ([] if c.old else [None])
        await sleep(5)
        assert session.kw == approx(11)
    [record] = c.charger.transactions
    assert (record.tag, round(record.start_s)) == ("TAG", 100 if c.old else 0)
    assert c.refusals == []


async def test_the_card_of_an_early_transaction_comes_in_an_update():
    async with controlled(version="2.0.1", quirks=("starts-at-plug-in",)) as c:
        await c.charge(20, card_after_s=10)
        assert await c.setting(None, ("TxCtrlr", "TxStartPoint")) == "EVConnected"
    events = c.heard("TransactionEvent")
    assert [(e["eventType"], e["triggerReason"], "idToken" in e) for e in events] == [
        ("Started", "CablePluggedIn", False),
        ("Updated", "Authorized", True),
        ("Updated", "ChargingStateChanged", False),
    ]


async def test_a_remote_start_joins_an_early_transaction_whose_card_was_refused():
    async with controlled(version="2.0.1", quirks=("starts-at-plug-in",)) as c:
        session = await c.charge(tag=BLOCKED)
        assert session.kw == 0
        answer = await c.ask("RequestStartTransaction", {"id_token": "APP", "type": "Central"}, 7)
        await sleep(5)
        assert (session.transaction_ids, session.kw) == ([answer.transaction_id], approx(11))
    joined = c.heard("TransactionEvent")[1]
    assert (joined["triggerReason"], joined["transactionInfo"]["remoteStartId"]) == (
        "RemoteStart",
        7,
    )


@both
@pytest.mark.parametrize(("pause_s", "status"), [(290, "Charging"), (310, "SuspendedEV")])
async def test_a_vehicle_sleeps_after_a_long_pause_until_a_new_transaction(
    version, pause_s, status
):
    async with controlled(version=version) as c:
        session = await c.charge(400, sleeps_after_s=300)
        await c.limit(session, (0, 0), (pause_s, 16))
        await sleep(pause_s + 5)
        assert (c.site.outlets[0].status, session.kw > 0) == (status, status == "Charging")
        stop = "RemoteStopTransaction" if c.old else "RequestStopTransaction"
        await c.ask(stop, session.transaction_ids[0])
        await c.start_remotely()
        await sleep(5)
        assert session.kw == approx(11)


@both
async def test_a_charger_that_boots_in_mid_transaction_goes_on_charging(version):
    async with controlled(version=version, quirks=("boots-mid-transaction",)) as c:
        session = await c.charge()
        await c.limit(session, (0, 10))
        await sleep(5)
        before_kwh = session.energy_kwh
        await c.interrupt("reboot", 85)
        assert session.energy_kwh - before_kwh == approx(6.9 * 100 / 3600)
        assert (c.heard().count("BootNotification"), c.stop_reasons()) == (2, [])
        await c.ask("Reset", "Hard" if c.old else "Immediate")
        await sleep(60)
        assert len(c.stop_reasons()) == 1


@both
@pytest.mark.parametrize(("allowed", "kw"), [("true", 11), ("false", 0)])
async def test_a_charger_with_no_clock_is_unlimited_after_a_reboot(version, allowed, kw):
    async with controlled(version=version, quirks=("unlimited-until-told-time",)) as c:
        names = "Cst_PreBootTransactions", ("TxCtrlr", "TxBeforeAcceptedEnabled")
        assert await c.setting(*names) == "true"
        assert await c.change(*names, allowed) == "Accepted"
        await c.install((0, 6))
        session = await c.charge()
        c.site.inject(Fault("drop", "CP1", length_s=100))
        await c.interrupt("reboot", 20)
        assert session.kw == approx(kw)
        await sleep(100)
        assert session.kw == approx(4.14)


@both
async def test_a_remote_start_must_name_its_outlet(version):
    async with controlled(version=version, quirks=("remote-start-needs-outlet",)) as c:
        assert [await c.start_remotely(outlet=n) for n in (None, 1)] == ["Rejected", "Accepted"]


@both
async def test_a_remote_start_must_hold_no_profile(version):
    async with controlled(version=version, quirks=("remote-start-refuses-profile",)) as c:
        profile = c.profile((0, 10), purpose="TxProfile")
        assert await c.start_remotely(charging_profile=profile) == "Rejected"
        assert await c.start_remotely() == "Accepted"


@both
@pytest.mark.parametrize(("tag", "kw"), [("APP", 11), (BLOCKED, 0)])
async def test_the_tag_of_a_remote_start_is_authorized_first(version, tag, kw):
    async with controlled(version=version, quirks=("authorizes-remote-start",)) as c:
        session = await c.charge(tag=None)
        assert await c.start_remotely(tag) == "Accepted"
        await sleep(5)
        assert (session.kw, len(c.heard("Authorize"))) == (approx(kw), 1)
    assert len(c.charger.transactions) == bool(kw)


@both
async def test_only_a_replug_starts_again_after_a_stop(version):
    async with controlled(version=version, quirks=("needs-replug",)) as c:
        session = await c.charge()
        stop = "RemoteStopTransaction" if c.old else "RequestStopTransaction"
        await c.ask(stop, session.transaction_ids[0])
        assert await c.start_remotely() == "Rejected"
        c.site.unplug(session)
        assert (await c.charge()).kw == approx(11)
