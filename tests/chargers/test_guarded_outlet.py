"""Every test with the `rig` also compares what is kept of an outlet with a fresh look."""

import asyncio
import math
from unittest.mock import patch

from edgectl.chargers.outlet_view import OutletView
from tests.chargers.rig import Rig
from tests.kept_outlets import stale_outlets


async def test_an_outlet_is_worked_out_again_only_when_something_has_happened(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    await asyncio.sleep(8)
    before = rig.outlet()
    await asyncio.sleep(3)
    assert rig.outlet() is before
    await peer.status("SuspendedEV")
    assert rig.outlet().status == "SuspendedEV"


async def test_a_state_that_is_kept_past_the_end_of_its_lease_is_noticed(tmp_path):
    rig = Rig(tmp_path)
    with patch.object(OutletView, "next_change_s", lambda *_: math.inf), stale_outlets() as stale:
        await rig.start()
        peer = await rig.charging(11.04)
        await peer.close()
        await asyncio.sleep(2 * rig.ocpp.lease_seconds)
        await rig.close()
    assert stale
