"""The [log] table: the log level of each area of edgectl."""

from typing import Literal, TypeAlias

from msgspec.structs import asdict

from edgectl.settings.values import Table

Level: TypeAlias = Literal["error", "warning", "info", "debug"]


class LogSettings(Table):
    """`[log]`. `level` applies to areas without their own, and to loggers in no area."""

    level: Level = "info"
    ocpp: Level | None = None
    upstream: Level | None = None
    modbus: Level | None = None
    control: Level | None = None
    network: Level | None = None
    prices: Level | None = None
    journal: Level | None = None
    web: Level | None = None
    mqtt: Level | None = None

    def by_area(self) -> dict[str, Level]:
        own = asdict(self)
        return {area: level or self.level for area, level in own.items() if area != "level"}
