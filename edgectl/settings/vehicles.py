"""`[vehicles]`: how far a station may rely on what it has learned about drivers."""

from typing import Annotated

from msgspec import Meta

from edgectl.control.drivers.records import DEFAULT_RISK, DriverOptions
from edgectl.settings.values import Table


class VehicleSettings(Table):
    """`risk` is the share of drivers who may leave short. With `learn`, the plan may also hold
    back those who have stated nothing."""

    learn: bool = False
    risk: Annotated[float, Meta(ge=0, le=0.5)] = DEFAULT_RISK

    def options(self) -> DriverOptions:
        return DriverOptions(self.learn, self.risk)
