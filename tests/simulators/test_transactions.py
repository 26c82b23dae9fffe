from asyncio import sleep

import pytest
from pytest import approx

from simulators import Fault, Vehicle
from tests.simulators.controller import BLOCKED, ENERGY, POWER, both, controlled


def billed_wh(c):
    """The energy of each transaction, by what the charger said at its start and end."""
    wh = c.end_readings()
    return [end - start for start, end in zip(wh[::2], wh[1::2], strict=True)]


async def reserve(c, tag, for_s, outlet=1):
    if c.old:
        return (await c.ask("ReserveNow", outlet, c.timestamp(for_s), tag, 9)).status
    token = {"id_token": tag, "type": "Central"}
    return (await c.ask("ReserveNow", 9, c.timestamp(for_s), token, evse_id=outlet)).status


@both
@pytest.mark.parametrize("dc", [False, True])
async def test_a_whole_session_passes_a_strict_server(version, dc):
    async with controlled(version=version, dc=dc) as c:
        session = c.site.plug(Vehicle(energy_kwh=2, stay_s=1500, iso15118=True))
        await sleep(1501)
    assert c.refusals == c.charger.violations == []
    assert session.energy_kwh == approx(2)
    assert billed_wh(c) == [2000]
    assert c.stop_reasons() == ["EVDisconnected"]
    assert c.readings()[0][POWER] == 11000
    assert c.readings()[1][ENERGY] - c.readings()[0][ENERGY] == approx(11000 / 60, abs=1)
    assert c.readings()[-1][POWER] == 0


async def test_statuses_follow_the_session():
    async with controlled() as c:
        session = c.site.plug(Vehicle(energy_kwh=1, stay_s=1500))
        await sleep(10)
        await c.limit(session, (0, 0), (60, 16))
        await sleep(1500)
    assert [each["status"] for each in c.heard("StatusNotification")] == [
        "Available",
        "Preparing",
        "Charging",
        "SuspendedEVSE",
        "Charging",
        "SuspendedEV",
        "Finishing",
        "Available",
    ]


@both
async def test_a_refused_tag_gets_no_energy(version):
    async with controlled(version=version) as c:
        session = c.site.plug(Vehicle(tag=BLOCKED))
        await sleep(100)
    assert (session.energy_kwh, session.transaction_ids) == (0, [])


@both
async def test_a_tag_let_in_while_offline_is_stopped_once_it_is_refused(version):
    async with controlled(version=version) as c:
        c.site.inject(Fault("drop", "CP1", length_s=100))
        session = c.site.plug(Vehicle(tag=BLOCKED))
        await sleep(200)
    assert session.kw == 0 < session.energy_kwh
    assert c.stop_reasons() == ["DeAuthorized"]


@both
async def test_a_session_spent_offline_is_reported_afterwards_in_order(version):
    async with controlled(version=version) as c:
        c.site.inject(Fault("drop", "CP1", length_s=700))
        session = c.site.plug(Vehicle(stay_s=610))
        await sleep(699)
        assert c.readings() == []
        await sleep(30)
    assert c.refusals == []
    assert billed_wh(c) == [round(session.energy_kwh * 1000)]
    assert len(c.readings()) == 10
    assert c.heard().count("BootNotification") == 1
    if c.old:
        assert {each["transactionId"] for each in c.heard("MeterValues")} == {41}
    else:
        events = c.heard("TransactionEvent")
        assert [event["seqNo"] for event in events] == list(range(len(events)))
        assert all(event["offline"] for event in events)


async def test_a_long_outage_drops_readings_but_no_start_or_stop():
    async with controlled(meter_interval_s=1) as c:
        c.site.inject(Fault("drop", "CP1"))
        c.site.plug(Vehicle(stay_s=3000))
        await sleep(3001)
        queued = [message.action for message in c.charger.client.outbox.queue]
    assert len(queued) == 2001
    assert (queued[0], queued[-1]) == ("StartTransaction", "StopTransaction")


@both
async def test_a_reboot_ends_the_transaction_and_the_vehicle_starts_a_new_one(version):
    async with controlled(version=version) as c:
        await c.install((0, 8))
        session = c.site.plug(Vehicle(stay_s=300))
        c.site.inject(Fault("reboot", "CP1", start_s=100, length_s=30))
        await sleep(110)
        assert session.kw == 0
        await sleep(60)
        assert session.kw == approx(8 * 0.69)
        await sleep(200)
    assert c.heard().count("BootNotification") == 2
    assert c.stop_reasons() == ["PowerLoss", "EVDisconnected"]
    assert sum(billed_wh(c)) == approx(session.energy_kwh * 1000, abs=1)
    assert len(set(session.transaction_ids)) == 2


async def test_nothing_charges_until_the_charger_has_been_accepted():
    async with controlled(ready=False) as c:
        c.boot_status = "Pending"
        session = c.site.plug()
        await sleep(150)
        assert (session.kw, set(c.heard())) == (0, {"BootNotification"})
        assert await c.install((0, 10)) == "Accepted"
        c.boot_status = "Accepted"
        await sleep(60)
        assert session.kw == approx(6.9)


@both
async def test_remote_start_with_a_profile_and_remote_stop(version):
    async with controlled(version=version) as c:
        session = c.site.plug(Vehicle(tag=None))
        await sleep(10)
        assert session.kw == 0
        profile = c.profile((0, 10), purpose="TxProfile")
        assert await c.start_remotely("APP", charging_profile=profile) == "Accepted"
        assert await c.start_remotely("APP") == "Rejected"
        await sleep(10)
        assert session.kw == approx(6.9)
        stop = "RemoteStopTransaction" if c.old else "RequestStopTransaction"
        assert (await c.ask(stop, session.transaction_ids[0])).status == "Accepted"
        assert (await c.ask(stop, session.transaction_ids[0])).status == "Rejected"
        await sleep(100)
    assert (session.kw, c.stop_reasons(), c.refusals) == (0, ["Remote"], [])


@pytest.mark.parametrize(("wait_s", "charges"), [(100, True), (130, False)])
async def test_a_remote_start_waits_two_minutes_for_a_vehicle(wait_s, charges):
    async with controlled() as c:
        await c.start_remotely("APP")
        await sleep(wait_s)
        session = c.site.plug(Vehicle(tag=None))
        await sleep(10)
    assert (session.kw > 0) == charges


@both
async def test_a_reserved_outlet_is_kept_for_its_tag(version):
    async with controlled(version=version, outlets=2) as c:
        assert await reserve(c, "GUEST", 600, outlet=2) == "Accepted"
        with pytest.raises(LookupError):
            c.site.plug(Vehicle(tag="OTHER"), "CP1", 2)
        assert c.site.plug(Vehicle(tag="GUEST")).outlet == 2
        await sleep(5)
        assert await reserve(c, "LATE", 600, outlet=2) == "Occupied"
    assert c.heard("StartTransaction" if c.old else "TransactionEvent")[0]["reservationId"] == 9


@both
async def test_a_reservation_ends_by_expiry_or_cancellation(version):
    async with controlled(version=version) as c:
        [outlet] = c.site.outlets
        await reserve(c, "GUEST", 600)
        await sleep(599)
        assert outlet.status == "Reserved"
        await sleep(2)
        assert outlet.status == "Available"
        assert (await c.ask("CancelReservation", 9)).status == "Rejected"
        await reserve(c, "GUEST", 600)
        assert (await c.ask("CancelReservation", 9)).status == "Accepted"
        assert outlet.status == "Available"


@pytest.mark.parametrize(
    ("version", "kind", "reason"),
    [("1.6", "Soft", "SoftReset"), ("2.0.1", "Immediate", "ImmediateReset")],
)
async def test_reset(version, kind, reason):
    async with controlled(version=version) as c:
        c.site.plug()
        await sleep(10)
        assert (await c.ask("Reset", kind)).status == "Accepted"
        await sleep(60)
    assert (c.stop_reasons(), c.heard().count("BootNotification"), c.refusals) == ([reason], 2, [])


async def test_a_reset_on_idle_waits_for_the_vehicle_to_leave():
    async with controlled(version="2.0.1") as c:
        c.site.plug(Vehicle(stay_s=200))
        await sleep(10)
        assert (await c.ask("Reset", "OnIdle")).status == "Scheduled"
        await sleep(180)
        assert c.heard().count("BootNotification") == 1
        await sleep(60)
        assert c.heard().count("BootNotification") == 2


@pytest.mark.parametrize(
    ("version", "where", "status", "kw"),
    [("1.6", (1,), "Unlocked", 0), ("2.0.1", (1, 1), "OngoingAuthorizedTransaction", 11)],
)
async def test_unlocking_stops_a_transaction_in_the_old_version_only(version, where, status, kw):
    async with controlled(version=version) as c:
        session = c.site.plug()
        await sleep(10)
        assert (await c.ask("UnlockConnector", *where)).status == status
        assert session.kw == approx(kw)


@both
async def test_an_inoperative_charger_takes_no_vehicle(version):
    async with controlled(version=version) as c:
        asked = (0, "Inoperative") if c.old else ("Inoperative",)
        assert (await c.ask("ChangeAvailability", *asked)).status == "Accepted"
        await sleep(1)
        assert "Unavailable" in c.heard("StatusNotification")[-1].values()
        with pytest.raises(LookupError):
            c.site.plug()


@pytest.mark.parametrize(
    ("dc", "transfer", "parameters"),
    [(False, "AC_single_phase", "acChargingParameters"), (True, "DC", "dcChargingParameters")],
)
async def test_a_vehicle_states_its_needs(dc, transfer, parameters):
    async with controlled(version="2.0.1", dc=dc) as c:
        departure = c.timestamp(7200)
        c.site.plug(Vehicle(energy_kwh=18, stay_s=7200, phases=1, iso15118=True))
        await sleep(5)
    [needs] = [each["chargingNeeds"] for each in c.heard("NotifyEVChargingNeeds")]
    assert (needs["requestedEnergyTransfer"], needs["departureTime"]) == (transfer, departure)
    assert needs[parameters]["energyAmount"] == 18000
