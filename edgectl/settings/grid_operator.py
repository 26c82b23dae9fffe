"""The [grid_operator] table: signals that restrict the site, and a weekly schedule of limits."""

from collections.abc import Iterable, Mapping
from datetime import time
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from edgectl.control.restrictions import (
    DEVICE_14A_KW,
    Cause,
    Effect,
    Restriction,
    WeeklyWindow,
    minimum_14a_kw,
)
from edgectl.settings.modbus import ModbusUrl
from edgectl.settings.registers import UnitId
from edgectl.settings.tariff import WEEKDAYS, Month, Weekday
from edgectl.settings.values import Identifier, Invalid, Table
from edgectl.text import listed, quoted

MAX_SIGNALS, MAX_WINDOWS = 32, 100
CONTROL_BOX = "control box"
EFFECT_WORDS = {
    Effect.CONSUMPTION: "charging from the grid",
    Effect.IMPORT: "import",
    Effect.FEED_IN: "feed-in",
}

LimitKw: TypeAlias = Annotated[float, Meta(ge=0, le=1e6)]
ContactTable: TypeAlias = Literal["coil", "discrete", "holding", "input"]

_EFFECT_KEYS = ("consumption_kw", "feed_in_kw", "feed_in_percent")


class ContactSettings(Table):
    """A contact on a Modbus input. It is closed while its bit, or its whole register, is not 0."""

    modbus: ModbusUrl
    table: ContactTable
    address: Annotated[int, Meta(ge=0, le=65535)]
    bit: Annotated[int, Meta(ge=0, le=15)] | None = None
    unit: UnitId = 1
    active: Literal["closed", "open"] = "closed"
    unreadable: Literal["active", "inactive", "last"] = "active"
    timeout_seconds: Annotated[float, Meta(ge=0.05, le=5)] = 1.0

    def __post_init__(self) -> None:
        if self.bit is not None and self.table in ("coil", "discrete"):
            remedy = 'Remove it, or set table to "holding" or "input"'
            raise Invalid("bit", "only a register has bits", remedy)
        if self.unit == 0 and self.modbus.is_rtu:
            raise Invalid("unit", "0 is the broadcast address of RTU", "Give the device's own")


class SignalSettings(Table):
    """One of `[[grid_operator.signals]]`: one source and one effect."""

    id: Identifier
    contact: ContactSettings | None = None
    remote: bool = False
    consumption_kw: LimitKw | Literal["14a"] | None = None
    feed_in_kw: LimitKw | None = None
    feed_in_percent: Annotated[float, Meta(ge=0, le=100)] | None = None

    def __post_init__(self) -> None:
        if self.contact and self.remote:
            raise Invalid("remote", "this signal has a contact already", "Make two signals of it")
        if not (self.contact or self.remote):
            remedy = "Add [grid_operator.signals.contact], or remote = true"
            raise Invalid("contact", "this signal has no source", remedy)
        effects = [key for key in _EFFECT_KEYS if getattr(self, key) is not None]
        if not effects:
            remedy = f"Add one of {listed(_EFFECT_KEYS)}"
            raise Invalid("consumption_kw", "this signal limits nothing", remedy)
        if len(effects) > 1:
            raise Invalid(effects[1], f"this signal has {effects[0]} already", "Remove one")

    @property
    def effect(self) -> Effect:
        return Effect.FEED_IN if self.consumption_kw is None else Effect.CONSUMPTION


class WindowSettings(Table):
    """One of `[[grid_operator.schedule]]`. `days` and `months` are those on which it begins."""

    id: Identifier | None = None
    start: time = time()
    end: time = time()
    days: Annotated[tuple[Weekday, ...], Meta(min_length=1)] = WEEKDAYS
    months: Annotated[tuple[Month, ...], Meta(min_length=1)] = tuple(range(1, 13))
    import_kw: LimitKw | None = None
    export_kw: LimitKw | None = None

    def __post_init__(self) -> None:
        for key, moment in (("start", self.start), ("end", self.end)):
            if moment.tzinfo:
                raise Invalid(key, "this is a local time", "Leave out the offset")
        if self.import_kw is None and self.export_kw is None:
            raise Invalid("import_kw", "this window limits nothing", "Add import_kw or export_kw")


class ControlBoxSettings(Struct, frozen=True):
    """The contacts on one Modbus unit, by their signals' ids."""

    name: str
    modbus: ModbusUrl
    unit: int
    contacts: Mapping[str, ContactSettings]


class GridOperatorSettings(Table):
    """`[grid_operator]`. `devices` and `installed_kw` stand in for what the file adds up to."""

    signals: Annotated[tuple[SignalSettings, ...], Meta(max_length=MAX_SIGNALS)] = ()
    schedule: Annotated[tuple[WindowSettings, ...], Meta(max_length=MAX_WINDOWS)] = ()
    devices: Annotated[int, Meta(ge=1, le=100_000)] | None = None
    installed_kw: Annotated[float, Meta(gt=0, le=1e6)] | None = None

    def __post_init__(self) -> None:
        ids = {f"signals[{n}].id": each.id for n, each in enumerate(self.signals)}
        ids |= {f"schedule[{n}].id": self._window_id(n) for n in range(len(self.schedule))}
        taken = set()
        for key, name in ids.items():
            if name.casefold() in taken:
                raise Invalid(key, f"{quoted(name)} is used twice", "Give each its own")
            taken.add(name.casefold())

    @property
    def restricts(self) -> bool:
        return bool(self.signals or self.schedule)

    def devices_14a(self, ratings_kw: Iterable[float]) -> int:
        """How many of the outlets and batteries with these ratings §14a covers."""
        return self.devices or sum(kw > DEVICE_14A_KW for kw in ratings_kw)

    def limits_kw(self, ratings_kw: Iterable[float], generation_kw: float) -> dict[str, float]:
        """Each signal's limit, at a site with such outlets and batteries, and this generation."""
        devices, installed_kw = self.devices_14a(ratings_kw), self.installed_kw or generation_kw
        limits_kw = {}
        for n, each in enumerate(self.signals):
            stated = each.feed_in_kw if each.consumption_kw is None else each.consumption_kw
            if each.feed_in_percent and not installed_kw:
                remedy = "Set grid_operator.installed_kw, or give feed_in_kw instead"
                key = f"grid_operator.signals[{n}].feed_in_percent"
                raise Invalid(key, "the file has no generator to take a share of", remedy)
            if stated is None:
                stated = round((each.feed_in_percent or 0.0) / 100 * installed_kw, 3)
            limits_kw[each.id] = minimum_14a_kw(devices) if isinstance(stated, str) else stated
        return limits_kw

    def placed_contacts(self) -> dict[str, ContactSettings]:
        """Every contact, by its place in the station file."""
        return {
            f"grid_operator.signals[{n}].contact": each.contact
            for n, each in enumerate(self.signals)
            if each.contact
        }

    def control_boxes(self) -> list[ControlBoxSettings]:
        """The units that have contacts, named "control box", "control box 2" and so on."""
        units: dict[tuple[str, int], dict[str, ContactSettings]] = {}
        for each in self.signals:
            if contact := each.contact:
                units.setdefault((contact.modbus.wire, contact.unit), {})[each.id] = contact
        boxes = []
        for number, contacts in enumerate(units.values(), 1):
            name = CONTROL_BOX if number == 1 else f"{CONTROL_BOX} {number}"
            first = next(iter(contacts.values()))
            boxes.append(ControlBoxSettings(name, first.modbus, first.unit, contacts))
        return boxes

    def windows(self) -> tuple[WeeklyWindow, ...]:
        return tuple(
            WeeklyWindow(
                restriction=Restriction(self._window_id(n), effect, Cause.SCHEDULE, limit_kw),
                start=each.start,
                end=each.end,
                weekdays=frozenset(map(WEEKDAYS.index, each.days)),
                months=frozenset(each.months),
            )
            for n, each in enumerate(self.schedule)
            for effect, limit_kw in (
                (Effect.IMPORT, each.import_kw),
                (Effect.FEED_IN, each.export_kw),
            )
            if limit_kw is not None
        )

    def _window_id(self, index: int) -> str:
        return self.schedule[index].id or f"window-{index + 1}"
