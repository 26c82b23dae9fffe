"""Register tables: which quantity a device shows at which address.

Rows are parted by semicolons or lines. A row is `address type quantity`, then a scale if the raw
number is not in the quantity's unit. `quantity/stride` stands for three rows, one for each line or
string, and a number for a constant. The type `w16` is an `i16` that wraps.
"""

from collections.abc import Callable, Iterator, Mapping

from msgspec import Struct

from simulators.modbus.readings import SensorReading
from simulators.modbus.unit import FORMATS, SimulatedUnit, UnitRegister, Values


class RegisterTable(Struct, frozen=True):
    """A device's readings. `pages` can be read, and what has no row in them reads 0."""

    rows: str
    pages: tuple[range, ...] = ()
    low_word_first: bool = False

    def serve(
        self, unit: SimulatedUnit, measure: Callable[[], Values], texts: Mapping[int, str] = {}
    ) -> None:
        """Show the quantities of `measure` in a unit, and `texts` at their addresses."""
        for page in self.pages:
            unit.fill(page.start, bytes(2 * len(page)))
        for address, text in texts.items():
            unit.fill_text(address, text)
        shown = {}
        for quantity, register in self._registers():
            name = f"{quantity} at {register.address}"
            unit.define({name: register})
            if quantity[0].isdigit():
                unit[name] = int(quantity, 0)
            else:
                shown[name] = quantity

        def by_register() -> Values:
            values = measure()
            return {name: values[quantity] for name, quantity in shown.items()}

        unit.measure_also(shown, by_register)

    def _registers(self) -> Iterator[tuple[str, UnitRegister]]:
        for row in filter(str.strip, self.rows.replace("\n", ";").split(";")):
            first, kind, quantities, *scale = row.split()
            quantity, _, stride = quantities.partition("/")
            for n in range(3 if stride else 1):
                register = UnitRegister(
                    int(first, 0) + n * int(stride or 0),
                    FORMATS[kind],
                    float(scale[0]) if scale else 1.0,
                    low_word_first=self.low_word_first,
                    wraps=kind == "w16",
                )
                yield f"{quantity}{n}" if stride else quantity, register


def electrical(reading: SensorReading, prefix: str = "") -> dict[str, float]:
    """A reading's quantities. Those named `in` and `out` are for one direction, without a sign."""
    values = {
        "hz": reading.hz,
        "in_wh": 1000 * reading.imported_kwh,
        "out_wh": 1000 * reading.exported_kwh,
    }
    for n, kw in (("", reading.kw), *enumerate(reading.line_kw)):
        values[f"w{n}"] = watts = 1000 * kw
        values[f"in_w{n}"], values[f"out_w{n}"] = max(0, watts), max(0, -watts)
    for n, (amps, volts) in enumerate(zip(reading.amps, reading.volts, strict=True)):
        values[f"amps{n}"], values[f"rms_amps{n}"], values[f"volts{n}"] = amps, abs(amps), volts
    return {prefix + name: value for name, value in values.items()} if prefix else values
