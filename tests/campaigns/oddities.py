"""What a fault schedule has beyond its faults: quirks, odd vehicles and wiring, a back end."""

from random import Random
from typing import get_args

from msgspec.structs import replace

from simulators import random_faults
from simulators.quirks import ChargerQuirk

MESSAGE_FAULTS = ("lose", "repeat", "reorder")
DEFIANT_QUIRKS = (
    *("never-answers", "profiles-raise-errors", "low-limit-jumps-to-max", "resume-ignores-limit"),
    *("ignores-tx-profiles", "charges-without-transaction", "default-applies-next-transaction"),
    *("ignores-max-profile", "forgets-profiles"),
)
"""With these a charger draws more than it was last told, for a time or for good."""

_SETTINGS = {
    "waits-for-remote-start": {"auto_start_tag": "HOME"},
    "kwh-labelled-wh": {"energy_scale": 1000},
    "charges-unseen": {"reserve_max_kw": True, "max_kw": 4.2, "outlets": 1},
}
_QUIRKS = sorted(get_args(ChargerQuirk))


class Oddities:
    """They have a stream of chance of their own, so that a seed's plain schedule stays the same."""

    def __init__(self, seed, plain):
        self._seed, self._rng, self._plain = seed, Random(f"oddities {seed}"), plain
        self.neutral, self.has_back_end = not self._has(0.15), self._has(0.3)
        self._quirks = {}

    def grid(self, keys):
        if self.neutral:
            return keys
        fuse = {"fuse_a": round(keys["fuse_a"] * 3**0.5)} if "fuse_a" in keys else {}
        return keys | fuse | {"neutral": False, "volts": 133}

    def charger(self, name, keys):
        """Its settings, with any that its quirks need."""
        quirks = self._rng.sample(_QUIRKS, self._rng.randint(1, 3)) if self._has(0.6) else []
        if "charges-unseen" in quirks and (self._quirks or not self.neutral or "circuit" in keys):
            quirks.remove("charges-unseen")  # The site has room to reserve one at most.
        self._quirks[name] = tuple(quirks)
        if not self.neutral:
            keys |= (
                {"phases": 1, "max_kw": 7.36} if self._has(0.6) else {"volts": 133, "max_kw": 11}
            )
        for quirk in quirks:
            keys |= _SETTINGS.get(quirk, {})
        return keys

    def hardware(self, spec):
        quirks = self._quirks[spec.id]
        version = "1.6" if "no-subprotocol" in quirks else spec.version
        return replace(spec, quirks=quirks, version=version)

    def vehicle(self, vehicle):
        odd = [{"min_a": 8}, {"min_a": 10}, {"sleeps_after_s": 30}, {"card_after_s": 70}]
        return replace(vehicle, **self._rng.choice(odd)) if self._has(0.3) else vehicle

    def faults(self, chargers, span_s):
        targets = dict.fromkeys(chargers, MESSAGE_FAULTS)
        return random_faults(
            self._seed, targets, span_s, self._has(0.5) * self._rng.randint(1, 3), 400
        )

    def outage_s(self, span_s):
        """When the back end goes down, and for how long."""
        return self._rng.uniform(0, span_s), self._rng.uniform(1, 200)

    def _has(self, chance):
        return not self._plain and self._rng.random() < chance
