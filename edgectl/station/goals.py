"""What a vehicle needs and by when, from all who may have said so."""

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import OutletSession
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.station import StationSettings
from edgectl.settings.wishes import Wish
from edgectl.station.status import Source
from edgectl.station.wishes import StandingWishes

ENOUGH_KWH = 0.01


class ChargingGoal(Struct, frozen=True):
    """How much energy a vehicle needs, by when, and who said so. With neither, it charges now.

    `target_kwh` counts from the session's start.
    """

    source: Source
    target_kwh: float | None
    departure_s: float | None

    @property
    def is_empty(self) -> bool:
        return self.target_kwh is None and self.departure_s is None


class SessionPresets(Struct, frozen=True, kw_only=True):
    """What holds for a session by its tag or its charger. Its habits are learned under `tag`.

    With `learn`, it may wait even if nothing is stated.
    """

    wished: ChargingGoal | None
    default: ChargingGoal | None
    at_once_kwh: float
    priority: int
    tag: str | None
    learn: bool


def goal_of(
    stated: ChargingGoal | None, reported: OutletSession, presets: SessionPresets
) -> ChargingGoal | None:
    """Each figure comes from the first that has it: a statement, the vehicle, a wish, a default."""
    if stated and stated.is_empty:
        return stated
    goal = stated
    if reported.needed_kwh is not None or reported.departure_s is not None:
        goal = _filled(
            goal, ChargingGoal(Source.VEHICLE, reported.needed_kwh, reported.departure_s)
        )
    if wished := presets.wished:
        # A driver who states a time alone wants a full vehicle, and not the usual energy.
        goal = _filled(goal, replace(wished, target_kwh=None) if stated else wished)
    if (default := presets.default) is None:
        return goal
    # A default is a guess: a vehicle that has used it up is not turned away.
    is_guessed = goal is None or goal.target_kwh is None
    if (
        is_guessed
        and default.target_kwh
        and default.target_kwh - ENOUGH_KWH <= (reported.energy_kwh or 0.0)
    ):
        return goal
    return _filled(goal, default)


def _filled(goal: ChargingGoal | None, other: ChargingGoal) -> ChargingGoal:
    if goal is None:
        return other
    target_kwh = other.target_kwh if goal.target_kwh is None else goal.target_kwh
    return ChargingGoal(goal.source, target_kwh, goal.departure_s or other.departure_s)


class PresetFinder:
    """Finds a session's presets in the station file and among the drivers' wishes."""

    def __init__(self, settings: StationSettings, wishes: StandingWishes) -> None:
        self._wishes, self._zone, self._learn = wishes, settings.timezone, settings.vehicles.learn
        self._chargers = {charger.id: charger for charger in settings.chargers}
        self._tags = {tag.id.casefold(): tag for tag in settings.tags}

    def of(self, charger_id: str, reported: OutletSession) -> SessionPresets:
        charger = self._chargers[charger_id]
        tag = self._tags.get((reported.tag or "").casefold(), charger)
        energy_kwh = tag.default_energy_kwh or charger.default_energy_kwh
        stay_hours = tag.default_stay_hours or charger.default_stay_hours
        departure_s = None if stay_hours is None else reported.start_s + stay_hours * 3600
        default = ChargingGoal(Source.DEFAULT, energy_kwh, departure_s)
        wished, at_once_kwh = self._wished(reported, tag.wish, charger)
        return SessionPresets(
            wished=wished,
            default=None if default.is_empty else default,
            at_once_kwh=at_once_kwh,
            priority=charger.priority if tag.priority is None else tag.priority,
            tag=self._wishes.learned_as(reported.tag),
            learn=self._learn,
        )

    def _wished(
        self, reported: OutletSession, for_tag: Wish | None, charger: ChargerSettings
    ) -> tuple[ChargingGoal | None, float]:
        """The first wish that has a time for this stay, and what is due at once.

        A wish that is passed over for its days still gets its energy at once.
        """
        start_s, at_once_kwh = reported.start_s, 0.0
        wishes = [(Source.OPERATOR, wish, start_s) for wish in (for_tag, charger.wish) if wish]
        if (own := self._wishes.of(reported.tag)) and own.wish:
            wishes.insert(0, (Source.WISH, own.wish, max(start_s, own.set_s)))
        for source, wish, after_s in wishes:
            at_once_kwh = max(at_once_kwh, wish.at_once_kwh)
            if ready_s := wish.ready_s(after_s, self._zone):
                return ChargingGoal(source, wish.energy_kwh, ready_s), at_once_kwh
        return None, at_once_kwh
