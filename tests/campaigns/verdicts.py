"""Whether an excess is a breach, or one of the two cases that no controller can prevent.

It goes by the simulators and the schedule of faults alone, and asks the station nothing.
"""

import asyncio
from typing import NamedTuple

from edgectl.settings.grid_operator import CONTROL_BOX
from tests.campaigns.oddities import DEFIANT_QUIRKS

CONTACT_LOST = "changed for the worse within the lease after contact was lost"
DISOBEYED = "a device ignored its limit by more than the others could give up"
UNSTEERED = "feed-in passed its limit while a source was beyond control"

LINK = ("drop", "silence", "deaf", "mute", "late", "reboot", "lose")
BLIND = ("frozen", "absurd")
DEFIANT = ("ignore", "reject", "clock_jump")
RECONNECT_S = 60
"""A device that has been cut off may take this long to be back."""
DISCHARGE_OUTLASTS_S = 60
"""A discharge lasts this much longer than the limits that rest on it."""
NO_CAP_KW = 1000
FEED_IN_NOISE_KW = 0.3
"""A curtailment has a dead band, and a limit near zero is raised at times to test for wind."""


class Sample(NamedTuple):
    """`burden` is the base load less generators and batteries, and `flow` all that passes, both by
    limit. `yielding` is what outlets draw whose chargers are in good order. `defied` says that a
    defiant one draws, and `unheard` that its reports do not get through either."""

    at_s: float
    burden: dict
    yielding: dict
    flow: dict
    defied: bool
    unheard: bool
    uncurtailed: bool


class Judge:
    def __init__(self, rig, faults):
        self.site, self._reaction_s = rig.site, rig.reaction_s
        # A control box that cannot be read counts as active, so its faults excuse nothing.
        self.faults = [each for each in faults if each.target != CONTROL_BOX]
        self._lease_s = rig.settings.ocpp.horizon_s
        self._samples = []
        self._fixed = {each.id for each in rig.settings.all_generators if not each.curtail}
        if self.site.contacts:
            self.site.limits["feed-in"].tolerance = FEED_IN_NOISE_KW

    async def watch(self):
        site = self.site
        while True:
            flow, burden = {}, {}
            for outlet, circuit in self._outlets():
                _add(flow, outlet.point, circuit)
            others = [(each.point, circuit) for circuit, each in site.loads.items()]
            for point, circuit in others + self._sources():
                _add(burden, point, circuit)
                _add(flow, point, circuit)
            if site.contacts:
                burden["consumption"] = burden["grid"] - min(
                    site.limits["consumption"].value, NO_CAP_KW
                )
            defiant = [
                name
                for name, charger in site.chargers.items()
                if _is_defiant(charger) and any(outlet.point.kw for outlet in charger.outlets)
            ]
            unheard = self._active(site.elapsed_s, defiant, LINK)
            self._samples.append(
                Sample(
                    site.elapsed_s,
                    burden,
                    self._yielding(),
                    flow,
                    bool(defiant),
                    unheard,
                    self._is_uncurtailed(),
                )
            )
            await asyncio.sleep(1)

    def verdicts(self):
        excesses = self.site.limits.excesses(self._reaction_s)
        return [(each, self._verdict(each)) for each in excesses if each.limit != "export"]

    def wrongly_blamed(self, names):
        """Of the chargers that were said to draw more than their limit, those that never did."""
        excused = {
            fault.target for fault in self.faults if fault.kind in (*DEFIANT, *BLIND, "reboot")
        }
        return [
            f"{name} obeyed, and was reported not to"
            for name, charger in self.site.chargers.items()
            if name in names and not (_is_defiant(charger) or excused & {name, "chargers"})
        ]

    def _verdict(self, excess):
        end_s = excess.start_s + excess.length_s
        during = self._between(excess.start_s, end_s)
        if excess.limit == "feed-in":
            return self._feed_in_verdict(during)
        hampered_s = [
            s.at_s for s in during if self._active(s.at_s, self.site.devices, LINK + BLIND)
        ]
        slow = [s for s in during if s.yielding.get(excess.limit, 0) > 0.1 and not s.unheard]
        if len(slow) <= self._reaction_s and any(
            s.defied or self._active(s.at_s, self.site.fault_targets, DEFIANT) for s in during
        ):
            return DISOBEYED
        if (len(slow) <= self._reaction_s or hampered_s) and self._worsened(excess, end_s, during):
            return CONTACT_LOST
        return "breach"

    def _feed_in_verdict(self, during):
        """Feed-in is limited only while the station is in touch with devices that obey it."""
        site = self.site
        targets = site.devices if site.spec.meter else site.fault_targets
        unsteered = [
            s
            for s in during
            if s.uncurtailed or self._active(s.at_s, targets, LINK + BLIND + DEFIANT)
        ]
        return UNSTEERED if len(during) - len(unsteered) <= self._reaction_s else "breach"

    def _is_uncurtailed(self):
        """Whether feed-in is left only to generators that take no limit."""
        generators = self.site.generators.items()
        steered_kw = sum(each.kw for name, each in generators if name not in self._fixed)
        steered_kw += sum(max(0.0, each.kw) for each in self.site.batteries.values())
        return bool(self._fixed) and steered_kw <= FEED_IN_NOISE_KW * len(generators)

    def _worsened(self, excess, end_s, during):
        """The excess must be no larger than the change, and be over when the lease is."""
        limit = excess.limit
        is_outwards = during[len(during) // 2].flow.get(limit, 0) < 0
        sign = -1 if is_outwards else 1
        for fault in self.faults:
            lease_s = self._lease_s + is_outwards * DISCHARGE_OUTLASTS_S
            lease_ends_s = fault.start_s + lease_s + self._reaction_s
            lost = fault.kind in LINK + BLIND and excess.start_s < _over_s(fault)
            if (
                lost
                and fault.start_s <= excess.start_s + self._reaction_s
                and end_s <= lease_ends_s
            ):
                before = self._between(fault.start_s - self._reaction_s, excess.start_s)
                change = max(sign * s.burden.get(limit, 0) for s in during)
                change -= min(sign * s.burden.get(limit, 0) for s in before)
                if change >= excess.size - 0.1:
                    return True
        return False

    def _yielding(self):
        draws = {}
        for name, charger in self.site.chargers.items():
            is_faulty = self._active(self.site.elapsed_s, (name, "chargers"), LINK + DEFIANT)
            if is_faulty or _is_defiant(charger) or "charges-unseen" in charger.spec.quirks:
                continue
            for outlet in charger.outlets:
                _add(draws, outlet.point, charger.spec.circuit)
        return draws

    def _sources(self):
        """The AC terminals of generators and batteries. A hybrid's parts have one between them."""
        site = self.site
        assets, terminals = site.generators | site.batteries, []
        for hybrid in site.hybrids:
            terminals.append((hybrid.load.point, hybrid.battery.spec.circuit))
            assets = {name: each for name, each in assets.items() if name not in hybrid.spec.parts}
        return terminals + [(each.load.point, each.spec.circuit) for each in assets.values()]

    def _outlets(self):
        chargers = self.site.chargers.values()
        return [(outlet, each.spec.circuit) for each in chargers for outlet in each.outlets]

    def _active(self, at_s, targets, kinds):
        return any(
            fault.target in targets
            and fault.kind in kinds
            and fault.start_s <= at_s < _over_s(fault)
            for fault in self.faults
        )

    def _between(self, from_s, to_s):
        return [sample for sample in self._samples if from_s - 1 <= sample.at_s <= to_s]


def _add(totals, point, circuit):
    """Add what flows at a point to each limit above it. No campaign nests its circuits."""
    for limit in ("grid", "consumption"):
        totals[limit] = totals.get(limit, 0) + point.kw
    for line, amps in enumerate(point.amps):
        for limit in {f"L{line + 1}", f"{circuit}/L{line + 1}"}:
            totals[limit] = totals.get(limit, 0) + amps


def _is_defiant(charger):
    quirks = set(charger.spec.quirks)
    shares_one_limit = "max-profile-only" in quirks and len(charger.outlets) > 1
    return shares_one_limit or not quirks.isdisjoint(DEFIANT_QUIRKS)


def _over_s(fault):
    return fault.start_s + fault.length_s + RECONNECT_S
