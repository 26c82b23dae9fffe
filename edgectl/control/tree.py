"""The shape of a radial feeder: which node feeds which, and where the stations hang."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]


class Tree:
    """One or more trees of nodes. A root's parent is None, and so is the node of a station that
    hangs on none.

    Nodes are listed parents first. In the arrays they go by that position, and "none" by the
    position after the last.
    """

    def __init__(self, parents: Mapping[str, str | None], homes: Mapping[str, str | None]) -> None:
        self.parents, self.homes = dict(parents), dict(homes)
        depths = {node: len(list(self.upwards(node))) for node in parents}
        self.nodes = sorted(parents, key=depths.__getitem__)
        self.stations = list(homes)
        position = {node: index for index, node in enumerate([*self.nodes, None])}
        self.depth_of: Indices = np.array([*map(depths.get, self.nodes), 0], np.intp)
        self.parent_of: Indices = np.array(
            [position[parents[node]] for node in self.nodes] + [position[None]], np.intp
        )
        self.home_of: Indices = np.array([position[node] for node in homes.values()], np.intp)

    def upwards(self, node: str | None) -> Iterator[str]:
        """The node, its parent, and so on to the root."""
        for _ in range(len(self.parents) + 1):
            if node is None:
                return
            yield node
            node = self.parents[node]
        raise ValueError("the nodes form a loop")

    def above(self, station: str) -> Iterator[str]:
        return self.upwards(self.homes[station])

    def totals(self, by_station: Mapping[str, float]) -> dict[str, float]:
        """For each node, the sum over all stations below it."""
        totals = dict.fromkeys(self.nodes, 0.0)
        for station, amount in by_station.items():
            if (home := self.homes[station]) is not None:
                totals[home] += amount
        for node in reversed(self.nodes):
            if (parent := self.parents[node]) is not None:
                totals[parent] += totals[node]
        return totals
