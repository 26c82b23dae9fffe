"""Reads a SunSpec device's models once, to see which points it implements."""

from collections.abc import Mapping

from edgectl.plant.points import DataPoint, decode, decode_text
from edgectl.plant.sunspec import models
from edgectl.plant.sunspec.chain import SunSpecModel
from edgectl.plant.unit import ModbusUnit

_WHOLE = 0x10000
_INSPECTED = {
    120: 21, 121: 23, 123: 24, 124: 26, 160: _WHOLE, 702: 46, 704: 57, 713: 9, 714: _WHOLE, 802: 64,
}  # fmt: skip
"""How many registers of each model are read."""


class ModelContents:
    """The registers of the inspected models, as they were read once.

    `first` holds the first model of each id.
    """

    def __init__(
        self, first: Mapping[int, SunSpecModel], data: Mapping[SunSpecModel, bytes]
    ) -> None:
        self.first, self._data = first, data

    def text(self, model: SunSpecModel, offset: int, length: int) -> str:
        return decode_text(self._data[model][2 * offset : 2 * (offset + length)]) or ""

    def value(self, point: DataPoint) -> float | None:
        for model, data in self._data.items():
            if model.address <= point.address and model.holds(point):
                start = 2 * (point.address - model.address)
                exponent = 0
                if point.exponent_at is not None:
                    at = 2 * (point.exponent_at - model.address)
                    exponent = int.from_bytes(data[at : at + 2], signed=True)
                own = data[start : start + 2 * (point.end - point.address)]
                return decode(point, own, exponent).value
        return None

    def has(self, point: DataPoint) -> bool:
        return self.value(point) is not None

    def points(self, places: Mapping[int, tuple[int, int]], scale: float = 1.0) -> list[DataPoint]:
        return [
            point
            for id, (offset, sf) in places.items()
            if (model := self.first.get(id))
            and model.holds(point := model.point(offset, sf=sf, scale=scale))
        ]

    def rating(self, places: Mapping[int, tuple[int, int]]) -> float | None:
        """The first rating that is not 0, which devices write for one that they do not know."""
        return next(filter(None, map(self.value, self.points(places, models.KILO))), None)


async def inspect(unit: ModbusUnit, first: Mapping[int, SunSpecModel]) -> ModelContents:
    data = {
        model: await unit.read(model.address, min(_INSPECTED[id], model.length + 2))
        for id, model in first.items()
        if id in _INSPECTED
    }
    return ModelContents(first, data)
