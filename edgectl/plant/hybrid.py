"""Divides a hybrid inverter's AC power between its panels and its battery. No I/O."""

from msgspec import Struct

from edgectl.plant.layout import Quantities, Values

LOSS_SHARE = 0.06
"""Of the DC power, the most that an inverter loses in converting it."""
_STANDBY_KW = 0.15
_SKEW_SHARE = 0.1
"""Readings that should add up may differ by this much more, as they are not simultaneous."""
_FOR_GENERATOR = ("power_kw", "solar_kw", "export_kwh")


class HybridPower(Struct, frozen=True):
    """A hybrid's three powers as it reports them. One that it lacks follows from the other two."""

    ac_kw: float
    battery_kw: float
    solar_kw: float

    @classmethod
    def of(cls, values: Values) -> "HybridPower | None":
        """None if the battery's power cannot be told. Panels without a value are in the dark."""
        ac_kw, battery_kw = values.get("power_kw"), values.get("battery_kw")
        solar_kw = values.get("solar_kw")
        if battery_kw is None:
            if ac_kw is None or "battery_kw" in values:
                return None
            battery_kw = ac_kw - (solar_kw or 0.0)
        if solar_kw is None and ac_kw is not None:
            solar_kw = ac_kw - battery_kw
        solar_kw = max(0.0, solar_kw or 0.0)
        return cls(battery_kw + solar_kw if ac_kw is None else ac_kw, battery_kw, solar_kw)

    @property
    def solar_share_kw(self) -> float:
        """The panels' part of the AC power. While the sun shines, they bear the losses."""
        return max(0.0, min(self.solar_kw, self.ac_kw - self.battery_kw))

    @property
    def battery_share_kw(self) -> float:
        """The rest of the AC power, as far as losses can explain it."""
        rest_kw = self.ac_kw - self.solar_share_kw
        losses_kw = LOSS_SHARE * abs(self.battery_kw) + _STANDBY_KW
        return max(self.battery_kw - losses_kw, min(rest_kw, self.battery_kw + losses_kw))

    def contradiction(self) -> str | None:
        """Describe the readings if they cannot all be true."""
        slack_kw = (LOSS_SHARE + _SKEW_SHARE) * (self.solar_kw + abs(self.battery_kw))
        if abs(self.solar_kw + self.battery_kw - self.ac_kw) <= slack_kw + 2 * _STANDBY_KW:
            return None
        return (
            f"its sun ({self.solar_kw:.1f} kW) and battery ({self.battery_kw:+z.1f} kW) do not "
            f"add up to its AC power ({self.ac_kw:+z.1f} kW); check its profile and invert"
        )


class TwinDetector:
    """Notices a generator whose reading is a hybrid's AC power, and so includes its battery.

    Only samples in which the battery works can tell. Each counts for or against.
    """

    TELLING_KW = 0.5
    SAME_KW, SAME_SHARE = 0.05, 0.02
    SAMPLES = 5
    """So many more for than against make it a twin, until as many have counted against."""

    def __init__(self) -> None:
        self._evidence, self._is_twin = 0, False

    def after(self, generator_kw: float, hybrid: HybridPower | None) -> bool:
        # Two inverters that both give nothing agree too.
        if hybrid and min(abs(hybrid.battery_kw), abs(hybrid.ac_kw)) >= self.TELLING_KW:
            slack_kw = self.SAME_KW + self.SAME_SHARE * abs(hybrid.ac_kw)
            step = 1 if abs(generator_kw - hybrid.ac_kw) <= slack_kw else -1
            self._evidence = max(0, min(self._evidence + step, self.SAMPLES))
            self._is_twin = self._evidence >= (1 if self._is_twin else self.SAMPLES)
        return self._is_twin


def generator_quantities(quantities: Quantities) -> Quantities:
    """What a hybrid is read for as a generator. The rest is read for its battery."""
    has_both = "power_kw" in quantities and "solar_kw" in quantities
    wanted = _FOR_GENERATOR if has_both else (*_FOR_GENERATOR, "battery_kw")
    return {name: terms for name, terms in quantities.items() if name in wanted}
