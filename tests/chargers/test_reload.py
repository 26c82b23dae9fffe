"""Other settings, applied while chargers are connected."""

import asyncio
import socket

import pytest

from edgectl.errors import RunError
from edgectl.settings.chargers import TagSettings, UpstreamSettings
from edgectl.settings.values import Address, Secret
from simulators import BackEnd
from tests.chargers.rig import SILENCE, charger, watts
from tests.support import free_port, until

both_versions = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


@both_versions
async def test_a_charger_whose_settings_stand_hears_nothing_of_a_reload(rig, version):
    await rig.start(charger(), charger("CP2"))
    peer = await rig.charging(6.9, version=version)
    await peer.meter(watts(6800))
    heard, before = len(peer.requests), rig.outlet()
    await rig.reload(charger("CP3"), charger())
    assert rig.outlet() == before
    await asyncio.sleep(10)
    assert (peer.is_open, len(peer.requests)) == (True, heard)
    assert [alert.message[-5:] for alert in rig.alerts.active()] == ["'CP3'"]
    await rig.booted("CP3")


@both_versions
async def test_a_new_fallback_reaches_the_limit_and_the_default_profile(rig, version):
    await rig.start(charger())
    peer = await rig.charging(9.66, version=version)
    await rig.reload(charger(fallback_kw=6.9))
    await asyncio.sleep(2)
    assert [amps for _, amps in peer.profiles()[-1]["periods"]] == [14, 10]
    assert peer.profiles("TxDefaultProfile")[-1]["periods"][-1][1] == 10


@both_versions
@pytest.mark.parametrize("change", [{"max_kw": 22}, {"lease_seconds": 600}])
async def test_a_changed_charger_keeps_its_socket_session_and_limit(rig, version, change):
    await rig.start(charger())
    peer = await rig.charging(6.9, version=version)
    before = rig.outlet()
    if "max_kw" in change:
        await rig.reload(charger(**change))
    else:
        await rig.reload(charger(), **change)
    await asyncio.sleep(1.5)
    after = rig.outlet()
    assert (after.controllable, after.status, after.limit_kw) == (True, "Charging", 6.9)
    assert (after.session.id, peer.is_open) == (before.session.id, True)
    assert rig.alert_kinds() == set()
    await rig.order(9.66)
    assert peer.profiles()[-1]["periods"][0][1] == 14


@both_versions
async def test_calls_that_come_while_a_charger_is_rebuilt_are_answered_once(rig, version):
    await rig.start(charger(), charger("CP2"))
    peer = await rig.charging(6.9, version=version)
    peer.replies["SetChargingProfile"] = SILENCE
    await rig.order(9.66)
    changed = charger(max_kw=22), charger("CP2", max_kw=22)
    reloading = asyncio.create_task(rig.reload(*changed))
    await asyncio.sleep(0.5)
    newcomer = await rig.dial("CP2", version)
    calls = asyncio.gather(peer.stop(3000), newcomer.boot())
    await asyncio.sleep(0.5)
    assert not calls.done()
    await asyncio.gather(reloading, calls)
    assert [each.energy_kwh for each in await rig.sessions()] == [2]
    assert (rig.outlet().session, rig.info("CP2").vendor) == (None, "Acme")


@pytest.mark.parametrize(
    "changed",
    [
        charger("CP9"),
        charger(password=Secret("another")),
        charger(password=Secret("one"), protocol="2.0.1"),
    ],
)
async def test_a_socket_that_would_no_longer_be_admitted_is_closed(rig, changed):
    await rig.start(charger(password=Secret("one")), charger("CP2"))
    peer, other = await rig.charging(password="one"), await rig.booted("CP2")
    await rig.reload(changed, charger("CP2"))
    await asyncio.sleep(1)
    assert (peer.is_open, other.is_open) == (False, True)


async def test_a_new_address_is_bound_and_a_taken_one_leaves_the_chargers_served(rig):
    await rig.start(charger())
    peer, address = await rig.charging(6.9), Address("127.0.0.1", free_port())
    with socket.create_server((address.host, address.port)), pytest.raises(RunError):
        await rig.reload(charger(), listen=address)
    await peer.meter(watts(6800))
    assert rig.outlet().power_kw == 6.8

    await rig.reload(charger(), listen=address)
    await until(lambda: not peer.is_open, within_s=5)
    rig.port = address.port
    await rig.booted()


async def test_changed_tags_apply_at_once_and_reach_the_local_list(rig):
    await rig.start(charger(), tags=(TagSettings(id="A"),))
    peer = await rig.booted(replies={"GetLocalListVersion": {"listVersion": 0}})
    await rig.reload(charger(), tags=(TagSettings(id="B"),))
    verdicts = [(await peer.call("Authorize", idTag=tag))["idTagInfo"]["status"] for tag in "AB"]
    assert verdicts == ["Invalid", "Accepted"]
    await asyncio.sleep(1)
    sent = peer.sent("SendLocalList")[-1]["localAuthorizationList"]
    assert [each["idTag"] for each in sent] == ["B"]


async def test_only_a_changed_charger_dials_the_back_end_again(rig):
    async with BackEnd(start_s=rig.true_clock.now()) as back_end:
        upstream = UpstreamSettings(url=back_end.url)
        await rig.start(charger(), charger("CP2"), charger("CP3"), upstream=upstream)
        for name in ("CP1", "CP2", "CP3"):
            await rig.booted(name)
        await rig.reload(charger(), charger("CP2", upstream_id="NEW"), upstream=upstream)
        assert "CP1" in back_end.connected
        await asyncio.sleep(1)
        assert back_end.connected == {"CP1", "NEW"}
        await rig.stop()
        await asyncio.sleep(1)
        assert back_end.connected == set()
