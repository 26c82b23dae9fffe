"""A control box for campaign sites, whose contacts switch at random."""

from random import Random

from tests.rig import contact, modbus, table

_TABLES = ("coil", "discrete", "holding", "input")


class RandomContacts:
    def __init__(self, seed):
        self._rng = Random(f"contacts {seed}")

    def tables(self, settings):
        """The cap is no lower than the fallbacks, as `edgectl check` asks."""
        rng, box = self._rng, modbus()
        fallbacks_kw = sum(settings.outlet_fallbacks_kw().values())
        effects = {"dim": {"consumption_kw": round(fallbacks_kw + rng.uniform(0.1, 3), 1)}}
        effects |= {"half": {"feed_in_kw": 3}, "stop": {"feed_in_kw": 0}}
        if not settings.generators:
            yield table("tariff", export_limit_kw=100)
        for address, (name, effect) in enumerate(effects.items()):
            keys = {"table": rng.choice(_TABLES), "active": rng.choice(("closed", "open"))}
            yield contact(name, box, effect, address=address, **keys)

    def play(self, site, span_s):
        """Returns each contact's steps of (seconds, closed)."""
        steps = {}
        for name, each in site.contacts.items():
            count = self._rng.randint(1, 5) if name == "dim" else self._rng.randint(0, 2)
            times_s = sorted(round(self._rng.uniform(10, span_s - 60), 1) for _ in range(count))
            steps[name] = [(at_s, each.closed == bool(n % 2)) for n, at_s in enumerate(times_s)]
            site.timeline.play(steps[name], each.switch)
        return steps
