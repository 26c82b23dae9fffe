"""A linear program, built from whole arrays at a time and solved by HiGHS."""

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgectl.control.floats import Floats

Indices = NDArray[np.intp]

# These programs are nearly network flows: preparing them costs more time than it saves.
_OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
    "threads": 1,
}


class LinearProgram:
    """Minimises over variables that each run from zero to a limit."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._constraints: list[Floats] = []
        self._terms: list[Floats] = []

    def variables(self, cost: ArrayLike, most: ArrayLike = np.inf) -> Indices:
        return _append(self._variables, cost, most)

    def constraints(self, least: ArrayLike, most: ArrayLike) -> Indices:
        return _append(self._constraints, least, most)

    def add(self, constraints: Indices, variables: Indices, factor: ArrayLike = 1.0) -> None:
        """Add `factor` times each variable to its constraint. The three are broadcast together."""
        self._terms.append(_table(constraints, variables, factor).reshape(3, -1))

    def solve(self) -> tuple[Floats, Floats]:
        """Each variable's value, and what raising each constraint's bounds by one would cost."""
        cost, most = np.hstack(self._variables)
        row_least, row_most = np.hstack(self._constraints)
        terms = np.hstack(self._terms)
        rows, columns, factors = terms[:, np.argsort(terms[1], kind="stable")]
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, setting in _OPTIONS.items():
            solver.setOptionValue(option, setting)
        solver.passModel(
            *(len(cost), len(row_least), len(factors)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, np.zeros_like(most), most, row_least, row_most),
            np.searchsorted(columns, np.arange(len(cost))).astype(np.int32),
            rows.astype(np.int32),
            factors,
            np.zeros(len(cost), np.int32),
        )
        solver.run()
        status = solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the plan has no optimum: {solver.modelStatusToString(status)}")
        solution = solver.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


def _table(*fields: ArrayLike) -> Floats:
    table = np.empty((len(fields), *np.broadcast(*fields).shape))
    for row, field in enumerate(fields):
        table[row] = field
    return table


def _append(tables: list[Floats], *fields: ArrayLike) -> Indices:
    first, table = sum(table.shape[1] for table in tables), _table(*fields)
    tables.append(table.reshape(len(fields), -1))
    return np.arange(first, first + table[0].size).reshape(table.shape[1:])
