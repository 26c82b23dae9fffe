"""Chargers that have left the station file, perhaps by a slip. Nothing of theirs is lost."""

from collections.abc import Collection

from msgspec import Raw, to_builtins
from msgspec.structs import replace

from edgectl.chargers.context import ChargersContext
from edgectl.chargers.sessions.charger_sessions import provisional
from edgectl.chargers.sessions.index import ORPHANS_KEY
from edgectl.chargers.sessions.transaction import stored_transaction
from edgectl.chargers.state import StoredCharger, memory_key

MAX_ORPHANS = 10_000


def removed_ids(charger_ids: Collection[str], context: ChargersContext) -> list[str]:
    """The other chargers of which the journal remembers something."""
    remembered = {key.split("/")[1] for key in context.journal.memory.keys("chargers/")}
    return sorted(remembered.union(context.journal.outbox.chargers()).difference(charger_ids))


def rename(old: str, new: str, context: ChargersContext) -> None:
    """Give a charger the running sessions, waiting messages and memory of its earlier id."""
    journal, prefix = context.journal, memory_key(old)
    for record in [each for each in journal.sessions.running.values() if each.charger == old]:
        journal.sessions.update(record, charger=new)
    journal.outbox.move(old, new)
    for key in [prefix, *journal.memory.keys(f"{prefix}/")]:
        if (value := journal.memory.get(key, Raw)) is not None:
            journal.memory.set(memory_key(new) + key.removeprefix(prefix), value)
            journal.memory.delete(key)


def set_aside_removed(charger_ids: Collection[str], context: ChargersContext) -> None:
    """Close the running sessions of other chargers than these, until they are heard of again."""
    sessions, memory = context.journal.sessions, context.journal.memory
    orphans = memory.get(ORPHANS_KEY, list[tuple[str, int]]) or []
    for record in [each for each in sessions.running.values() if each.charger not in charger_ids]:
        notes = provisional(stored_transaction(record)).notes
        end_s = max(record.start_s, context.clock.now())
        sessions.update(record, end_s=end_s, stop_reason="Unknown", notes=to_builtins(notes))
        orphans.append((notes.wire_id, record.id))
        memory.set(ORPHANS_KEY, orphans[-MAX_ORPHANS:])
    for name in removed_ids(charger_ids, context):
        if stored := memory.get(memory_key(name), StoredCharger):
            memory.set(memory_key(name), replace(stored, default_in_doubt=bool(stored.default)))
