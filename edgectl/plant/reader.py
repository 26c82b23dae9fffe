"""Reads the points and quantities of a register layout."""

from collections.abc import Iterable, Mapping

from edgectl.plant.errors import DeviceError, ExceptionResponse, LayoutChanged, WrongDevice
from edgectl.plant.layout import RegisterLayout, Term, Values
from edgectl.plant.points import DataPoint, PointValue, plan_blocks
from edgectl.plant.unit import ModbusUnit

_SIGNED = ("power_kw", "l1_kw", "l2_kw", "l3_kw")
_NO_VALUE = PointValue(None, None)


class PointReader:
    """Reads a fixed set of points in few requests, and checks that the layout still holds."""

    def __init__(
        self, unit: ModbusUnit, headers: Mapping[int, int], points: Iterable[DataPoint], gap: int
    ) -> None:
        self._unit, wanted = unit, list(points)
        above = {max((at for at in headers if at <= p.address), default=None) for p in wanted}
        self._headers = {DataPoint(at): headers[at] for at in above if at is not None}
        self._blocks = plan_blocks([*self._headers, *wanted], unit.max_registers, gap)

    async def run(self) -> dict[DataPoint, PointValue]:
        contents = await self._unit.fetch(self._blocks)
        for point, known in self._headers.items():
            if contents[point].value != known:
                raise LayoutChanged(f"model {known} is no longer at register {point.address}")
        return contents


class DeviceReader:
    """Reads all quantities of a device. A register that it refuses costs only its own quantity.

    With `invert`, its power changes sign; for a hybrid, only its battery's.
    """

    def __init__(self, unit: ModbusUnit, layout: RegisterLayout, invert: bool) -> None:
        self.unit, self.layout = unit, layout
        self.refused: dict[DataPoint, ExceptionResponse] = {}
        self._inverted = (("battery_kw",) if layout.is_hybrid else _SIGNED) if invert else ()
        self._quantities = dict(layout.quantities)
        self._query = self._reader(_points(self._quantities.values()), layout.max_gap)

    def query(self, points: Iterable[DataPoint]) -> PointReader:
        """A reader of other points. Only a SunSpec chain is sure to have no holes between them."""
        return self._reader(points, self.layout.max_gap if self.layout.model_headers else 0)

    def _reader(self, points: Iterable[DataPoint], gap: int) -> PointReader:
        return PointReader(self.unit, self.layout.model_headers, points, gap)

    async def sample(self) -> Values:
        try:
            contents = await self._query.run()
        except ExceptionResponse as refusal:
            if not refusal.is_final:
                raise
            await self._leave_out_refused()
            contents = await self._query.run()
        contents |= dict.fromkeys(self.refused, _NO_VALUE)
        values: Values = {}
        for name, terms in self._quantities.items():
            parts = [part for term in terms if (part := term.value(contents)) is not None]
            total = 0.0 - sum(parts) if name in self._inverted else sum(parts)
            values[name] = total if len(parts) == len(terms) else None
        return values

    async def _leave_out_refused(self) -> None:
        """Ask for each point alone, and from then on for no more than those that are given."""
        layout, quantities = self.layout, {}
        self.refused = {}
        for name in sorted(layout.quantities, key=lambda name: name not in layout.needed):
            quantities[name] = layout.quantities[name]
            refusal = await self._refusal_of(quantities[name])
            if refusal and name in layout.if_refused:
                quantities[name] = layout.if_refused[name]
                refusal = await self._refusal_of(quantities[name])
            if refusal and name in layout.needed:
                raise self._useless(refusal)
        given = [point for point in _points(quantities.values()) if point not in self.refused]
        # The refused register may be one that was only read across.
        self._quantities, self._query = quantities, self._reader(given, gap=0)

    async def _refusal_of(self, terms: tuple[Term, ...]) -> ExceptionResponse | None:
        """The refusal that leaves a quantity without a value, if there is one."""
        for point in _points([terms]):
            try:
                await self._reader([point], gap=0).run()
            except ExceptionResponse as refusal:
                if not refusal.is_final:
                    raise
                self.refused[point] = refusal
        lost = [term for term in terms if any(point in self.refused for point in term.points)]
        if len(lost) < len(terms):
            lost = [term for term in lost if not term.optional]
        return next((self.refused[p] for t in lost for p in t.points if p in self.refused), None)

    def _useless(self, refusal: ExceptionResponse) -> DeviceError:
        if self.layout.is_identified:
            return refusal
        return WrongDevice(self.layout.manufacturer, self.layout.model, str(refusal))


def _points(quantities: Iterable[tuple[Term, ...]]) -> list[DataPoint]:
    return [point for terms in quantities for term in terms for point in term.points]
