"""Campaign sites with a turbine, two solar inverters, two batteries and a metered circuit."""

from random import Random

from edgectl.settings.profile import load_profile
from tests import rig as tables
from tests.rig import modbus, table

HYBRIDS = (
    *("sunspec", "solaredge-storage", "huawei-sun2000", "kostal-plenticore"),
    *("sma-hybrid", "sungrow-sh", "goodwe-et", "deye-lv"),
)


class SiteTree:
    """With `hybrid`, the generator "roof" and the battery "east" are one inverter."""

    def __init__(self, seed, hybrid=False):
        self._rng = Random(f"tree {seed}")
        self._hybrid_keys = _hybrid_keys(Random(f"hybrid {seed}")) if hybrid else {}

    def tables(self, odd):
        """Generators are sized, as an installer would, to fit every fuse above them."""
        rng = self._rng
        limit_kw, row_a = rng.randint(20, 45), rng.choice((25, 32, 40))
        grid = {"limit_kw": limit_kw, "fallback_kw": round(limit_kw * rng.uniform(0.3, 0.8))}
        if rng.random() < 0.5:
            grid["fuse_a"] = round(limit_kw * 1.45 + rng.uniform(1, 6))
        yield table("grid", **odd.grid(grid))
        of_hybrid = self._hybrid_keys.get
        yield table("grid.meter", **of_hybrid("meter")) if of_hybrid("meter") else tables.meter()
        yield table("[circuits]", id="row", fuse_a=row_a, fallback_a=row_a - rng.randint(4, 12))
        yield table("circuits.meter", modbus=modbus())
        one_phase = {"phases": 1, "rotation": "L2L3L1", "rated_kw": 2.5}
        carport = one_phase if odd.neutral and rng.random() < 0.4 else {"rated_kw": 5}
        for name, kind, keys in (
            ("turbine", "wind", {"rated_kw": rng.randint(3, limit_kw // 3)}),
            ("roof", "solar", {"rated_kw": rng.randint(3, limit_kw // 4)}),
            ("carport", "solar", carport | {"circuit": "row"}),
        ):
            keys = {"modbus": modbus(), "curtail": rng.random() < 0.8} | keys | of_hybrid(name, {})
            yield table("[generators]", id=name, kind=kind, **keys)
        for name, keys in (
            ("east", {}),
            ("west", {"circuit": "row"} if rng.random() < 0.6 else {}),
        ):
            sizes = {"capacity_kwh": rng.choice((10, 40, 100)), "max_kw": rng.randint(5, 15)}
            keys = {"modbus": modbus()} | sizes | keys | of_hybrid(name, {})
            yield table("[batteries]", id=name, **keys)
        yield table("tariff", export_limit_kw=rng.choice((0, 5, 100)))

    def weather(self, settings, steps):
        """Steps of generation and base load. The load stays within what the fallbacks leave."""
        generation = {each.id: steps(self._rng, each.rated_kw) for each in settings.generators}
        (row,) = settings.circuits
        spare_kw = settings.grid.limit_kw - settings.fallback_kw
        row_kw = (row.fuse_a - row.fallback_a) * 3 * settings.grid.volts / 1000
        row_kw = min(row_kw, spare_kw / 2) - 0.05
        loads = {"row": steps(self._rng, row_kw), None: steps(self._rng, spare_kw - row_kw - 0.1)}
        return generation, loads


def _hybrid_keys(rng):
    """The keys of each role. One hybrid in two also shows the grid meter."""
    device = {"modbus": modbus(), "profile": rng.choice(HYBRIDS)}
    profile = load_profile(device["profile"])
    keys = {"roof": device | {"curtail": not profile or bool(profile.curtail)}, "east": device}
    if rng.random() < 0.5:
        keys["meter"] = device | ({} if profile else {"unit": 200})
    return keys
