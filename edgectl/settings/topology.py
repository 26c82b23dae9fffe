"""The rules for [[nodes]] and [[stations]] that scenario and feeder files share."""

from collections.abc import Collection, Sequence
from typing import Protocol

from edgectl.settings.values import Invalid
from edgectl.text import listed, nearest, quoted


class _Node(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def parent(self) -> str | None: ...


class _Station(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def node(self) -> str | None: ...


def check_topology(nodes: Sequence[_Node], stations: Sequence[_Station]) -> None:
    """Check that ids are unique, that every reference exists, and that the nodes form trees."""
    refuse_duplicates("stations", [station.id for station in stations])
    refuse_duplicates("nodes", [node.id for node in nodes])
    parents = {node.id: node.parent for node in nodes}
    for index, node in enumerate(nodes):
        refuse_unknown(f"nodes[{index}].parent", node.parent, parents)
    rooted: set[str | None] = {None}
    for index, node in enumerate(nodes):
        path: set[str | None] = set()
        above: str | None = node.id
        while above is not None and above not in rooted:
            if above in path:
                remedy = "Leave out the parent of the node that feeds the others"
                raise Invalid(f"nodes[{index}].parent", "the nodes form a loop", remedy)
            path.add(above)
            above = parents[above]
        rooted |= path
    for index, station in enumerate(stations):
        refuse_unknown(f"stations[{index}].node", station.node, parents)


def refuse_duplicates(table: str, ids: Sequence[str]) -> None:
    seen = set()
    for index, key in enumerate(ids):
        if key in seen:
            raise Invalid(f"{table}[{index}].id", f"{quoted(key)} is taken", "Choose another id")
        seen.add(key)


def refuse_unknown(key: str, name: str | None, known: Collection[str]) -> None:
    if name is not None and name not in known:
        raise Invalid(key, f"nothing has the id {quoted(name)}", instead_of(name, known))


def instead_of(name: str, known: Collection[str]) -> str:
    """The remedy for an id that is not among the known."""
    if similar := nearest(name, known):
        return f"Did you mean {similar!r}? Correct it"
    return f"Use one of {listed(known)}" if known else "Add a table with that id"
