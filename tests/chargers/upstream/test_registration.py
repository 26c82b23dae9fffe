"""How a charger logs in at the back end, and what follows from the answer to its boot."""

import asyncio
import ssl

import pytest
import trustme

from edgectl.settings.chargers import UpstreamSettings
from edgectl.settings.values import Secret
from simulators import BackEnd
from tests.chargers.rig import charger, sample
from tests.chargers.upstream.steps import accepts, drained, energies_wh, kinds, outage, start
from tests.support import until


async def unaccepted(rig, back_end, version, status):
    """A charger that booted and started in an outage, after which its boot is not accepted."""
    await back_end.down()
    await start(rig, back_end, offline="accept")
    peer = await rig.booted(version=version)
    await peer.start()
    await peer.meter(sample(1500))
    back_end.boot_status, back_end.interval_s = status, 30
    await back_end.up()
    await until(lambda: "not registered" in rig.alert_kinds())
    return peer


async def test_it_dials_over_tls_under_the_chargers_upstream_name(rig, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with BackEnd(tls=context, passwords={"NL*1": "there"}) as back_end:
        await rig.start(
            charger(password=Secret("here"), upstream_id="NL*1", upstream_password=Secret("there")),
            upstream=UpstreamSettings(url=back_end.url, ca=tmp_path / "ca.pem"),
        )
        await rig.booted(password="here")

        assert (back_end.connected, back_end.violations) == ({"NL*1"}, [])


async def test_it_logs_in_with_the_chargers_own_password_by_default(rig, back_end, version):
    back_end.passwords = {"CP1": "here"}
    await start(rig, back_end, charger(password=Secret("here")))
    await rig.booted(version=version, password="here")

    assert kinds(back_end) == ["boot"]


async def test_a_boot_during_an_outage_is_told_first_afterwards(rig, back_end, version):
    await back_end.down()
    await start(rig, back_end, offline="accept")
    await rig.charging(version=version)
    await back_end.up()
    await drained(rig)

    assert kinds(back_end) == ["boot", "start", "status" if version == "1.6" else "reading"]


async def test_the_back_end_decides_on_the_boot_but_not_on_the_heartbeat(rig, back_end, version):
    await start(rig, back_end)
    peer = await rig.dial(version=version)
    back_end.boot_status = "Pending"
    assert (await peer.boot())["status"] == "Pending"
    back_end.boot_status = "Accepted"
    assert (await peer.boot())["interval"] == 60
    assert "not registered" not in rig.alert_kinds()


@pytest.mark.parametrize("status", ["Pending", "Rejected"])
@pytest.mark.parametrize("crash", [False, True])
async def test_messages_wait_until_a_repeated_boot_is_accepted(
    rig, back_end, version, status, crash
):
    peer = await unaccepted(rig, back_end, version, status)
    assert await accepts(peer, "NEW") == (status == "Pending")
    await peer.stop(2000)
    await asyncio.sleep(70)
    assert [round(each.time_s - back_end.received[0].time_s) for each in back_end.received] == [
        *(0, 32, 64)
    ]
    if crash:
        await rig.restart(crash=True)
        await asyncio.sleep(10)
    assert (set(kinds(back_end)), "not registered" in rig.alert_kinds()) == ({"boot"}, True)
    back_end.boot_status = "Accepted"
    await drained(rig)

    assert energies_wh(back_end) == [1000]
    assert back_end.violations == []
    assert "not registered" not in rig.alert_kinds()


async def test_what_it_triggers_while_pending_is_sent(rig, back_end, version):
    peer = await unaccepted(rig, back_end, version, "Pending")
    peer.replies["TriggerMessage"] = {"status": "Accepted"}
    for message in ("StatusNotification", "Heartbeat"):
        await back_end.call("CP1", "TriggerMessage", {"requestedMessage": message})
    await peer.status("Faulted")
    await peer.call("Heartbeat")
    await asyncio.sleep(1)

    assert kinds(back_end) == ["boot", "status", "Heartbeat"]


async def test_a_trigger_lets_no_reading_go_before_its_start(rig, back_end, version):
    peer = await unaccepted(rig, back_end, version, "Pending")
    await back_end.call("CP1", "TriggerMessage", {"requestedMessage": "MeterValues"})
    await peer.stop(2000)
    back_end.boot_status = "Accepted"
    await drained(rig)

    assert kinds(back_end)[-3:] == ["start", "reading", "stop"]
    assert back_end.violations == []


async def test_a_back_end_that_cannot_take_the_boot_still_gets_the_rest(rig, back_end, version):
    await start(rig, back_end, offline="accept")
    back_end.fail_next("BootNotification", 100)
    peer = await rig.booted(version=version)
    await peer.start()
    await peer.stop(2000)
    await drained(rig)

    assert energies_wh(back_end) == [1000]


async def test_the_alert_of_an_outage_ends_with_it(rig, back_end, version):
    await start(rig, back_end)
    await rig.booted(version=version)
    await outage(rig, back_end)
    await back_end.up()

    await until(lambda: "back end" not in rig.alert_kinds())
    assert back_end.connected == {"CP1"}
