"""Which transaction a message belongs to, when its id is missing, stale or used again.

Times are the charger's own timestamps.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edgectl.chargers.sessions.energy import Reading
from edgectl.chargers.sessions.tags import tag_key
from edgectl.chargers.sessions.transaction import Transaction

SAME_MOMENT_S = 2.0
LONGEST_TAG_16 = 20


class Stop(NamedTuple):
    """A 1.6 stop. `kwh` is None if it has no usable reading."""

    wire_id: str | None
    tag: str
    at_s: float
    kwh: float | None


def usable_id(number: float | None) -> str | None:
    """1.6 chargers that never got an id put in 0, -1, or what -1 becomes in their integers."""
    return str(int(number)) if number and 0 < number < 2**31 - 1 and number != 0xFFFF else None


def is_stopped_by(stop: Stop, transaction: Transaction) -> bool:
    """Whether this very stop has closed it before."""
    energy = transaction.notes.energy
    return (energy.stop_s, energy.stop_kwh or None) == (stop.at_s, stop.kwh or None)


def is_own_stop(stop: Stop, transaction: Transaction, max_kw: float) -> bool:
    """False for the stop of an earlier transaction under the same id, such as another server's.

    Its time alone does not show that, as the charger's clock may have been set back.
    """
    energy = transaction.notes.energy
    if stop.at_s >= energy.start_s - SAME_MOMENT_S or not stop.kwh:
        return True
    latest_s = energy.latest.at_s if energy.latest else energy.start_s
    return energy.could_stop_at(Reading(stop.kwh, latest_s), max_kw)


def only_fit(stop: Stop, unfinished: Iterable[Transaction], max_kw: float) -> Transaction | None:
    """The one transaction that a stop can be for, if its id names none."""
    tag = tag_key(stop.tag)[:LONGEST_TAG_16]

    def fits(transaction: Transaction) -> bool:
        notes, own_tag = transaction.notes, tag_key(transaction.record.tag or "")[:LONGEST_TAG_16]
        if tag and own_tag and tag != own_tag:
            return False
        if stop.wire_id and stop.wire_id != notes.alias and not tag:
            return False
        if stop.at_s < notes.energy.start_s - SAME_MOMENT_S:
            return False
        return not stop.kwh or notes.energy.could_stop_at(Reading(stop.kwh, stop.at_s), max_kw)

    fitting = [each for each in unfinished if fits(each)]
    fitting = [each for each in fitting if each.record.end_s is None] or fitting
    return fitting[0] if len(fitting) == 1 else None


def of_start(
    namesakes: Sequence[Transaction], at_s: float, kwh: float | None
) -> Transaction | None:
    """The transaction that a 2.0.1 `Started` is for; None if it uses their id for a new one.

    `namesakes` have its id, and come the newest first.
    """
    for transaction in namesakes:
        notes, energy = transaction.notes, transaction.notes.energy
        if not notes.start_seen:
            if not transaction.is_over or at_s <= (energy.stop_s or at_s):
                return transaction
        elif abs(at_s - energy.start_s) <= SAME_MOMENT_S and kwh in (None, energy.start_kwh):
            return transaction
        elif kwh and kwh == energy.start_kwh and transaction.record.end_s is None:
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


def _could_hold(transaction: Transaction, at_s: float) -> bool:
    energy = transaction.notes.energy
    return energy.start_s <= at_s <= (energy.stop_s or at_s)
