"""Tests that others wrote on the release's `simulators` still find what they use."""

from simulators import ChargerSpec, MeterSpec
from tests.release import emulators
from tests.release.shapes import broken, recorded


async def test_names_arguments_and_attributes_stay():
    assert broken(recorded("simulators"), await emulators.surface()) == []


def test_every_quirk_is_still_known():
    quirks = recorded("quirks")
    assert ChargerSpec("A", quirks=tuple(quirks["charger"])).quirks
    assert MeterSpec(quirks=tuple(quirks["device"])).quirks
