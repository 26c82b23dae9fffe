"""What the station asks of a charger, and what it learns from the answers."""

import asyncio

import pytest

from edgectl.settings.chargers import TagSettings
from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from tests.chargers.rig import charger, configuration, taking
from tests.support import until

both_versions = pytest.mark.parametrize("version", ["1.6", "2.0.1"])
TAGS = [TagSettings(id=f"TAG-{number}", blocked=number == 59) for number in range(60)]


def site_of(rig, version, *quirks, **more):
    spec = ChargerSpec("CP1", version=version, quirks=quirks, **{"max_kw": 11.04} | more)
    return Site(SiteSpec(chargers=(spec,)), start_s=rig.true_clock.now())


async def connected(rig, site):
    site.connect(rig.url)
    await until(lambda: rig.outlet().controllable)
    await asyncio.sleep(5)
    return site.chargers["CP1"]


@both_versions
async def test_a_one_phase_charger_is_told_its_phase_in_amps_too(rig, version):
    await rig.start(charger(phases=1, max_kw=7.36, fallback_kw=1.38))
    async with site_of(
        rig, version, "drops-profile-without-phases", max_kw=7.36, lines=(0,)
    ) as site:
        await connected(rig, site)
        car = site.plug(Vehicle())
        await rig.order(2.3, wait_s=10)
        assert car.kw == pytest.approx(2.3)


async def test_a_charger_that_refuses_the_number_of_phases_is_not_told_it(rig):
    await rig.start(charger(phases=1, max_kw=7.36, fallback_kw=1.38))
    await rig.charging(2.3, replies=taking(lambda request: "numberPhases" not in request))

    assert rig.outlet().limit_kw == 2.3


@both_versions
@pytest.mark.parametrize("limit", [{"list_items_per_message": 7}, {"list_bytes_per_message": 900}])
async def test_a_long_local_list_goes_in_parts_and_only_once(rig, version, limit):
    await rig.start(tags=TAGS)
    async with site_of(rig, version, **limit) as site:
        box = await connected(rig, site)
        sent = box.requests["SendLocalList"]
        await rig.restart()
        await until(lambda: box.requests["GetLocalListVersion"] == 2)
        await asyncio.sleep(5)

        assert box.local_list == {t.id: "Blocked" if t.blocked else "Accepted" for t in TAGS}
        assert (box.requests["SendLocalList"], rig.alert_kinds()) == (sent, set())


@both_versions
async def test_a_list_that_does_not_fit_keeps_its_blocked_tags_and_raises_an_alert(rig, version):
    await rig.start(tags=TAGS)
    async with site_of(rig, version, list_capacity=40) as site:
        box = await connected(rig, site)

        assert (len(box.local_list), box.local_list["TAG-59"]) == (40, "Blocked")
        assert "holds only 40 of the 60 tags" in rig.alerts.active()[0].message


@both_versions
async def test_a_refusal_of_the_transactions_id_teaches_nothing_of_the_form(rig, version):
    await rig.start()
    async with site_of(rig, version, "slow-to-learn-transaction-id") as site:
        box = await connected(rig, site)
        for _ in range(3):
            before, car = box.requests["SetChargingProfile"], site.plug(Vehicle())
            await rig.order(7.0, wait_s=15)
            assert car.kw == pytest.approx(7.0, abs=0.1)
            await asyncio.sleep(100)
            assert box.requests["SetChargingProfile"] - before <= 14
            site.unplug(car)
            await asyncio.sleep(5)

    assert rig.info().learned == []
    assert "whole" not in str(rig.info().supports) and "relative" not in str(rig.info().supports)


async def test_a_transaction_that_the_charger_knows_by_no_id_costs_two_refusals(rig):
    await rig.start()
    peer = await rig.charging(6.9, replies=taking(lambda request: "transactionId" not in request))
    await asyncio.sleep(2)

    assert ["transactionId" in profile for profile in peer.profiles()] == [True, True, False]
    assert rig.outlet().limit_kw == 6.9


async def test_a_charger_that_refuses_everything_is_not_flooded(rig):
    await rig.start()
    peer = await rig.booted()
    peer.replies |= taking(lambda request: False)
    await peer.start()
    await rig.order(7.0, wait_s=300)

    assert len(peer.sent("SetChargingProfile")) < 25
    assert "outlet 1 refuses" in rig.alert_kinds()


@pytest.mark.parametrize("reserved", [False, True])
async def test_a_charger_that_must_start_before_its_boot_raises_an_alert(rig, reserved):
    await rig.start(charger(reserve_max_kw=True, fallback_kw=None) if reserved else charger())
    replies = configuration(Cst_PreBootTransactions="true")
    await rig.booted(replies=replies | {"ChangeConfiguration": {"status": "Rejected"}})

    assert ("starts before boot" in rig.alert_kinds()) != reserved


async def test_what_was_learned_can_be_reset_while_a_session_runs(rig):
    await rig.start()
    peer = await rig.charging(7.0, replies=taking(lambda request: '"W"' in request))
    assert "limits in watts" in rig.info().supports
    peer.replies |= taking(lambda request: True)
    rig.charge_points.forget("CP1")
    await asyncio.sleep(5)

    assert "limits in amps" in rig.info().supports
    assert peer.profiles()[-1]["periods"][0] == (0, 10.1)


@both_versions
async def test_a_refused_tag_is_logged_once_and_listed_until_it_is_accepted(rig, version, caplog):
    await rig.start(tags=[TagSettings(id="KNOWN")])
    peer = await rig.booted(version=version)
    for _ in range(2):
        await peer.start(tag="04A1\n")
        await peer.stop(1000)
        await asyncio.sleep(5)
    [refusal] = rig.charge_points.refused_tags()

    assert (refusal.tag, refusal.charger, refusal.verdict) == ("04A1", "CP1", "Invalid")
    assert (refusal.count, caplog.text.count("the tag '04A1' is refused")) == (2, 1)
    await rig.charge_points.remote_start(rig.outlet().key, "04a1")
    await peer.start(tag="04A1")
    assert rig.charge_points.refused_tags() == []
