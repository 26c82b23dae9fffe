"""Finds the points that command a battery (model 704 or 124) or curtail (704 or 123).

Writing a point that a device lacks fails the whole request, so only those that it has are used.
"""

from edgectl.plant.layout import ControlPoints, PointWrite, maker_of
from edgectl.plant.points import DataPoint
from edgectl.plant.sunspec.chain import SunSpecModel
from edgectl.plant.sunspec.contents import ModelContents
from edgectl.plant.sunspec.models import KILO

_PERCENT_ALONE = ("sma", "kostal")
"""Makers whose limit must be written alone: the points beside it are in flash, or are refused."""
_ACTS_ON_ENABLE = ("fronius",)
"""Makers whose inverters take a new limit only when its switch is written again."""


class ControlFinder:
    """Picks the control points that a SunSpec device implements."""

    def __init__(self, contents: ModelContents, manufacturer: str | None) -> None:
        self._models, self._has = contents.first, contents.has
        self._maker = maker_of(manufacturer)

    def storage(self) -> ControlPoints | None:
        return self._der_setpoint() or self._storage_rates()

    def curtailment(self) -> ControlPoints | None:
        return self._der_limit() or self._immediate_limit()

    def _der_setpoint(self) -> ControlPoints | None:
        model = self._models.get(704)
        if not model or not self._has(enable := model.point(22)):
            return None
        watts = self._has(model.point(55, "int16"))
        if watts and (
            self._has(model.point(24, "int32")) or not self._has(model.point(28, "int16"))
        ):
            setpoint = PointWrite(model.point(24, "int32", 55, KILO), "setpoint_kw")
            fallback = model.point(26, "int32", 55)
        elif self._has(model.point(56, "int16")):
            setpoint = PointWrite(model.point(28, "int16", 56), "setpoint_kw", percent=True)
            fallback = model.point(29, "int16", 56)
        else:
            return None
        return ControlPoints(
            name="model 704",
            # WSetEnaRvrt may be the state after expiry, or the switch for expiry itself. With a
            # fallback of 0 W, a 1 ends the command on either reading.
            setup=self._present(
                _stored(fallback, 0), _stored(model.point(30), int(self._has(fallback)))
            ),
            command=(
                *self._present(PointWrite(model.point(31, "uint32"), "lease_s")),
                setpoint,
                *self._present(_mode(model.point(23), 0 if setpoint.percent else 1)),
                _mode(enable, 1),
            ),
            release=(PointWrite(enable, 0),),
            full_kw=self._full_kw() if setpoint.percent else None,
            remaining=self._if_present(model.point(33, "uint32")),
        )

    def _storage_rates(self) -> ControlPoints | None:
        model = self._models.get(124)
        if not model or not self._has(full_kw := model.point(2, sf=18, scale=KILO)):
            return None
        mode, discharge = model.point(5), model.point(12, "int16", 25)
        return ControlPoints(
            name="model 124",
            setup=self._present(_stored(model.point(14), 0), _stored(model.point(17), 1)),
            # The rates are limits. "At most p out" and "at most -p in" leave exactly p.
            command=(
                *self._present(PointWrite(model.point(15), "lease_s")),
                PointWrite(discharge, "setpoint_kw", percent=True),
                PointWrite(model.point(13, "int16", 25, scale=-1), "setpoint_kw", percent=True),
                _mode(mode, 3),
            ),
            release=(
                PointWrite(mode, 0),
                PointWrite(discharge, 100),
                PointWrite(model.point(13, "int16", 25), 100),
            ),
            full_kw=full_kw,
        )

    def _der_limit(self) -> ControlPoints | None:
        model = self._models.get(704)
        if not model or not self._has(model.point(14)) or not self._has(model.point(54, "int16")):
            return None
        fallback = model.point(16, sf=54)
        setup = self._present(
            _stored(fallback, 100), _stored(model.point(17), int(self._has(fallback)))
        )
        timer = self._present(PointWrite(model.point(18, "uint32"), "lease_s"))
        return self._limit(model, model.point(15, sf=54), model.point(14), timer, setup)

    def _immediate_limit(self) -> ControlPoints | None:
        model = self._models.get(123)
        if not model or not self._has(model.point(23, "int16")):
            return None
        timers = self._present(
            _mode(model.point(6), 0),
            PointWrite(model.point(7), "lease_s"),
            _mode(model.point(8), 0),
        )
        return self._limit(model, model.point(5, sf=23), model.point(9), timers)

    def _limit(
        self,
        model: SunSpecModel,
        percent: DataPoint,
        enable: DataPoint,
        timers: tuple[PointWrite, ...],
        setup: tuple[PointWrite, ...] = (),
    ) -> ControlPoints:
        """A limit is lifted by raising it to 100 %, so that its switch is left alone.

        SMA's percentage always reads 0, so only the output shows whether a limit was taken.
        """
        lift = PointWrite(percent, 100, read_back=False)
        if self._maker in _PERCENT_ALONE or not any(each.value == "lease_s" for each in timers):
            # With no timer to clear it, the switch is a stored setting.
            switch, timers, setup = _stored(enable, 1), (), ()
        elif self._maker in _ACTS_ON_ENABLE:
            switch, lift = PointWrite(enable, 1), PointWrite(enable, 0)
        else:
            switch = _mode(enable, 1)
        limit = PointWrite(percent, "setpoint_kw", percent=True, read_back=False)
        return ControlPoints(
            name=f"model {model.id}",
            setup=setup,
            command=(limit, *timers, switch),
            release=(lift,),
            full_kw=self._full_kw(),
        )

    def _full_kw(self) -> DataPoint | None:
        """The point that percentages refer to: the setting WMax, or else the nameplate's."""
        for id, offset, sf in ((702, 26, 45), (121, 2, 22), (702, 2, 45), (120, 3, 4)):
            model = self._models.get(id)
            if model and self._has(point := model.point(offset, sf=sf, scale=KILO)):
                return point
        return None

    def _present(self, *point_writes: PointWrite) -> tuple[PointWrite, ...]:
        return tuple(each for each in point_writes if self._has(each.point))

    def _if_present(self, point: DataPoint) -> DataPoint | None:
        return point if self._has(point) else None


def _mode(point: DataPoint, value: int) -> PointWrite:
    return PointWrite(point, value, on_change=True)


def _stored(point: DataPoint, value: int) -> PointWrite:
    return PointWrite(point, value, flash=True)
