"""Whether an excess is a breach, or one of the two cases that no controller can prevent.

It goes by the simulators and the schedule of faults alone, and asks the station nothing.
"""

import asyncio
from typing import NamedTuple

from tests.campaigns.oddities import DEFIANT_QUIRKS

CONTACT_LOST = "changed for the worse within the lease after contact was lost"
DISOBEYED = "a device ignored its limit by more than the others could give up"

LINK = ("drop", "silence", "deaf", "mute", "late", "reboot", "lose")
BLIND = ("frozen", "absurd")
DEFIANT = ("ignore", "reject", "clock_jump")
RECONNECT_S = 60
"""A device that has been cut off may take this long to be back."""


class Sample(NamedTuple):
    """`burden_kw` is the other load, less wind and battery. `yielding` has, by limit, what outlets
    draw whose chargers are in good order. `defied` says that a defiant one draws."""

    at_s: float
    burden_kw: float
    yielding: dict
    exporting: bool
    defied: bool


class Judge:
    def __init__(self, rig, faults):
        self.site, self.faults, self._reaction_s = rig.site, list(faults), rig.reaction_s
        self._lease_s = rig.settings.ocpp.horizon_s
        self._samples = []

    async def watch(self):
        site = self.site
        while True:
            supplied_kw = sum(each.kw for each in (site.battery, site.turbine) if each)
            burden_kw = site.load.point.kw - supplied_kw
            exporting = site.grid.kw < 0
            defied = any(
                o.point.kw for c in site.chargers.values() if _is_defiant(c) for o in c.outlets
            )
            self._samples.append(
                Sample(site.elapsed_s, burden_kw, self._yielding(), exporting, defied)
            )
            await asyncio.sleep(1)

    def verdicts(self):
        excesses = self.site.limits.excesses(self._reaction_s)
        return [(each, self._verdict(each)) for each in excesses if each.limit != "export"]

    def _verdict(self, excess):
        end_s = excess.start_s + excess.length_s
        during = self._between(excess.start_s, end_s)
        hampered_s = [
            s.at_s for s in during if self._active(s.at_s, self.site.devices, LINK + BLIND)
        ]
        slow = [s for s in during if s.yielding.get(excess.limit, 0) > 0.1]
        if len(slow) <= self._reaction_s and any(
            s.defied or self._active(s.at_s, self.site.fault_targets, DEFIANT) for s in during
        ):
            return DISOBEYED
        if (len(slow) <= self._reaction_s or hampered_s) and self._worsened(excess, end_s, during):
            return CONTACT_LOST
        return "breach"

    def _worsened(self, excess, end_s, during):
        """The excess must be no larger than the change, and be over when the lease is."""
        if "/" in excess.limit:
            return False
        size_kw = excess.size * (3 * self.site.spec.volts / 1000 if excess.unit == "A" else 1)
        for fault in self.faults:
            lease_ends_s = fault.start_s + self._lease_s + self._reaction_s
            lost = fault.kind in LINK + BLIND and excess.start_s < _over_s(fault)
            if (
                lost
                and fault.start_s <= excess.start_s + self._reaction_s
                and end_s <= lease_ends_s
            ):
                before = self._between(fault.start_s - self._reaction_s, excess.start_s)
                sign = -1 if during[len(during) // 2].exporting else 1
                change_kw = max(sign * s.burden_kw for s in during)
                change_kw -= min(sign * s.burden_kw for s in before)
                if change_kw >= size_kw - 0.1:
                    return True
        return False

    def _yielding(self):
        draws = {}
        for name, charger in self.site.chargers.items():
            is_faulty = self._active(self.site.elapsed_s, (name, "chargers"), LINK + DEFIANT)
            if is_faulty or _is_defiant(charger) or "charges-unseen" in charger.spec.quirks:
                continue
            for point in (outlet.point for outlet in charger.outlets):
                draws["grid"] = draws.get("grid", 0) + point.kw
                for line, amps in enumerate(point.amps):
                    for limit in {f"L{line + 1}", f"{charger.spec.circuit}/L{line + 1}"}:
                        draws[limit] = draws.get(limit, 0) + amps
        return draws

    def _active(self, at_s, targets, kinds):
        return any(
            fault.target in targets
            and fault.kind in kinds
            and fault.start_s <= at_s < _over_s(fault)
            for fault in self.faults
        )

    def _between(self, from_s, to_s):
        return [sample for sample in self._samples if from_s - 1 <= sample.at_s <= to_s]


def _is_defiant(charger):
    return not set(charger.spec.quirks).isdisjoint(DEFIANT_QUIRKS)


def _over_s(fault):
    return fault.start_s + fault.length_s + RECONNECT_S
