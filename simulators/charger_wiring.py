"""How a charger's terminals are wired to the site's lines."""

import math

from simulators.specs import ChargerSpec
from simulators.wiring import MeteringPoint


class ChargerWiring:
    """A charger's lines. With no neutral, whatever is not three-phase hangs between two."""

    def __init__(self, spec: ChargerSpec, neutral: bool) -> None:
        self.spec, self._neutral = spec, neutral

    def usable(self, phases: int) -> int:
        """How many phases carry current when a vehicle or a profile asks for this many."""
        phases = min(phases, len(self.spec.lines))
        return phases if self._neutral or phases == 3 else 1

    def volts(self, phases: int) -> float:
        """The voltage across each of this many phases."""
        stated_to_star = not self._neutral and len(self.spec.lines) > 1
        return self.spec.volts * (math.sqrt(3) if stated_to_star and phases == 1 else 1)

    def draw(self, point: MeteringPoint, kw: float, phases: int) -> None:
        lines = self.spec.lines
        if self._neutral or phases == 3:
            point.draw(kw, self.volts(phases), lines[:phases])
        else:
            second = lines[1] if len(lines) > 1 else self.spec.return_line
            point.draw_between(kw, self.volts(1), lines[0], second)
