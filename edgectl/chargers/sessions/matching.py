"""Which transaction a message belongs to, when its id is missing, stale or used again.

Times are the charger's own timestamps.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edgectl.chargers.sessions.energy import RegisterReading
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.tags import tag_key

SAME_MOMENT_S = 2.0
LONGEST_TAG_16 = 20
_MAX_INT32, _MAX_UINT16 = 2**31 - 1, 0xFFFF


class StopMessage(NamedTuple):
    """A 1.6 stop. `kwh` is None if it has no usable reading."""

    wire_id: str | None
    tag: str
    at_s: float
    kwh: float | None


def usable_id(number: float | None) -> str | None:
    """1.6 chargers that never got an id put in 0, -1, or what -1 becomes in their integers."""
    return (
        str(int(number)) if number and 0 < number < _MAX_INT32 and number != _MAX_UINT16 else None
    )


def is_stopped_by(stop: StopMessage, transaction: Transaction) -> bool:
    """Whether this very stop has closed it before. A power cut stops all outlets at one time."""
    energy = transaction.notes.energy
    readings_kwh = (energy.stop_kwh,) if energy.stop_kwh else (None, energy.start_kwh)
    is_same = energy.stop_s == stop.at_s and (stop.kwh or None) in readings_kwh
    return is_same and not _tags_differ(stop, transaction)


def is_own_stop(stop: StopMessage, transaction: Transaction, max_kw: float) -> bool:
    """False for the stop of an earlier transaction under the same id, such as another server's.

    Its time alone does not show that, as the charger's clock may have been set back.
    """
    energy = transaction.notes.energy
    if stop.at_s >= energy.start_s - SAME_MOMENT_S or not stop.kwh:
        return True
    latest_s = latest.at_s if (latest := energy.latest(max_kw)) else energy.start_s
    return energy.could_stop_at(RegisterReading(stop.kwh, latest_s), max_kw)


def only_fit(
    stop: StopMessage, unfinished: Iterable[Transaction], max_kw: float
) -> Transaction | None:
    """The one transaction that a stop can be for, if its id names none."""

    def fits(transaction: Transaction) -> bool:
        notes = transaction.notes
        if _tags_differ(stop, transaction):
            return False
        if stop.wire_id and stop.wire_id != notes.alias and not tag_key(stop.tag):
            return False
        if stop.at_s < notes.energy.start_s - SAME_MOMENT_S:
            return False
        energy = notes.energy
        if stop.tag and not (energy.start_kwh or energy.runs):
            return True  # Its only reading is a 0, which may be a placeholder.
        if not stop.kwh or stop.kwh == energy.start_kwh:
            return True  # After a power cut, the start's reading may be all that the charger has.
        return energy.could_stop_at(RegisterReading(stop.kwh, stop.at_s), max_kw)

    fitting = [each for each in unfinished if fits(each)]
    fitting = [each for each in fitting if each.record.end_s is None] or fitting
    return fitting[0] if len(fitting) == 1 else None


def ended_around(ended: Iterable[Transaction], outlet: int, at_s: float) -> Transaction | None:
    """The stopped transaction that had an outlet at that time."""
    own = (each for each in ended if each.record.outlet == outlet and each.is_over)
    return next((each for each in own if _could_hold(each, at_s)), None)


def of_start(
    namesakes: Sequence[Transaction], at_s: float, kwh: float | None
) -> Transaction | None:
    """The transaction that a 2.0.1 `Started` is for; None if it uses their id for a new one.

    `namesakes` have its id, and come the newest first.
    """
    for transaction in namesakes:
        notes, energy = transaction.notes, transaction.notes.energy
        if at_s != energy.start_s and at_s > (energy.stop_s or at_s):
            continue
        if not notes.start_seen:
            return transaction
        if abs(at_s - energy.start_s) <= SAME_MOMENT_S and kwh in (None, 0, energy.start_kwh):
            return transaction
        if kwh and kwh == energy.start_kwh and transaction.record.end_s is None:
            return transaction  # It is sent again, with a new timestamp.
    return None


def of_event(namesakes: Sequence[Transaction], at_s: float, number: int) -> Transaction | None:
    """The same for any later event, whose sequence number is `number`."""
    if not namesakes:
        return None
    newest = namesakes[0]
    if at_s < newest.notes.energy.start_s:
        spanning = (each for each in namesakes[1:] if _could_hold(each, at_s))
        return next(spanning, newest)
    last_number, last_s = newest.notes.event
    counts_anew = at_s > last_s + SAME_MOMENT_S and 0 < number <= last_number
    return None if counts_anew and newest.record.end_s is not None else newest


def _tags_differ(stop: StopMessage, transaction: Transaction) -> bool:
    tag, own = (tag_key(each)[:LONGEST_TAG_16] for each in (stop.tag, transaction.record.tag or ""))
    return bool(tag and own and tag != own)


def _could_hold(transaction: Transaction, at_s: float) -> bool:
    energy = transaction.notes.energy
    return energy.start_s <= at_s <= (energy.stop_s or at_s)
