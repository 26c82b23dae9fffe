"""Commanding a battery through model 704 or 124, and curtailing through 704 or 123.

Writing a point that a device lacks fails the whole request, so each recipe is cut to what is there.
"""

from collections.abc import Callable, Mapping

from edgectl.plant.layout import Assignment, Controls
from edgectl.plant.points import Point
from edgectl.plant.sunspec.chain import Model
from edgectl.plant.sunspec.models import KILO


class Recipes:
    """`has` tells whether a point is implemented; `models` holds the first model of each id."""

    def __init__(self, models: Mapping[int, Model], has: Callable[[Point], bool]) -> None:
        self._models, self._has = models, has

    def storage(self) -> Controls | None:
        return self._der_setpoint() or self._storage_rates()

    def curtailment(self) -> Controls | None:
        return self._der_limit() or self._immediate_limit()

    def _der_setpoint(self) -> Controls | None:
        model = self._models.get(704)
        if not model or not self._has(enable := model.point(22)):
            return None
        watts = self._has(model.point(55, "int16"))
        if watts and (
            self._has(model.point(24, "int32")) or not self._has(model.point(28, "int16"))
        ):
            setpoint = Assignment(model.point(24, "int32", 55, KILO), "setpoint_kw")
            fallback = model.point(26, "int32", 55)
        elif self._has(model.point(56, "int16")):
            setpoint = Assignment(model.point(28, "int16", 56), "setpoint_kw", percent=True)
            fallback = model.point(29, "int16", 56)
        else:
            return None
        switch = (
            Assignment(enable, 1),
            *self._present(Assignment(model.point(23), 0 if setpoint.percent else 1)),
        )
        return Controls(
            name="model 704",
            # WSetEnaRvrt may be the state after expiry, or the switch for expiry itself. With a
            # fallback of 0 W, a 1 ends the command on either reading.
            setup=self._present(
                Assignment(fallback, 0), Assignment(model.point(30), int(self._has(fallback)))
            ),
            command=(
                *self._present(Assignment(model.point(31, "uint32"), "lease_s")),
                # Watts adjoin the switch and arrive with it. A percentage has to be there first.
                *((setpoint, *switch) if setpoint.percent else (*switch, setpoint)),
            ),
            release=(Assignment(enable, 0),),
            full_kw=self._full_kw() if setpoint.percent else None,
            remaining=self._if_present(model.point(33, "uint32")),
        )

    def _storage_rates(self) -> Controls | None:
        model = self._models.get(124)
        if not model or not self._has(full_kw := model.point(2, sf=18, scale=KILO)):
            return None
        mode, discharge = model.point(5), model.point(12, "int16", 25)
        return Controls(
            name="model 124",
            setup=self._present(Assignment(model.point(14), 0), Assignment(model.point(17), 1)),
            # The rates are limits. "At most p out" and "at most -p in" leave exactly p.
            command=(
                *self._present(Assignment(model.point(15), "lease_s")),
                Assignment(discharge, "setpoint_kw", percent=True),
                Assignment(model.point(13, "int16", 25, scale=-1), "setpoint_kw", percent=True),
                Assignment(mode, 3),
            ),
            release=(
                Assignment(mode, 0),
                Assignment(discharge, 100),
                Assignment(model.point(13, "int16", 25), 100),
            ),
            full_kw=full_kw,
        )

    def _der_limit(self) -> Controls | None:
        model = self._models.get(704)
        if not model or not self._has(model.point(14)) or not self._has(model.point(54, "int16")):
            return None
        fallback = model.point(16, sf=54)
        return Controls(
            name="model 704",
            setup=self._present(
                Assignment(fallback, 100), Assignment(model.point(17), int(self._has(fallback)))
            ),
            command=(
                *self._present(Assignment(model.point(18, "uint32"), "lease_s")),
                Assignment(model.point(14), 1),
                Assignment(model.point(15, sf=54), "setpoint_kw", percent=True),
            ),
            release=(Assignment(model.point(14), 0),),
            full_kw=self._full_kw(),
        )

    def _immediate_limit(self) -> Controls | None:
        model = self._models.get(123)
        if not model or not self._has(model.point(23, "int16")):
            return None
        return Controls(
            name="model 123",
            command=(
                Assignment(model.point(5, sf=23), "setpoint_kw", percent=True),
                *self._present(
                    Assignment(model.point(6), 0),
                    Assignment(model.point(7), "lease_s"),
                    Assignment(model.point(8), 0),
                ),
                Assignment(model.point(9), 1),
            ),
            release=(Assignment(model.point(9), 0),),
            full_kw=self._full_kw(),
        )

    def _full_kw(self) -> Point | None:
        """WMax, the setting that percentages refer to, or failing that the nameplate's."""
        for id, offset, sf in ((702, 26, 45), (121, 2, 22), (702, 2, 45), (120, 3, 4)):
            model = self._models.get(id)
            if model and self._has(point := model.point(offset, sf=sf, scale=KILO)):
                return point
        return None

    def _present(self, *assignments: Assignment) -> tuple[Assignment, ...]:
        return tuple(each for each in assignments if self._has(each.point))

    def _if_present(self, point: Point) -> Point | None:
        return point if self._has(point) else None
