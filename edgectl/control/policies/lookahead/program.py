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
        self._variables, self._constraints = _Columns(), _Columns()
        self._terms, self._guesses = _Columns(), _Columns()

    def variables(self, cost: ArrayLike, most: ArrayLike = np.inf) -> Indices:
        return self._variables.append(cost, most)

    def constraints(self, least: ArrayLike, most: ArrayLike) -> Indices:
        return self._constraints.append(least, most)

    def add(self, constraints: Indices, variables: Indices, factor: ArrayLike = 1.0) -> None:
        """Add `factor` times each variable to its constraint. The three are broadcast together."""
        self._terms.append(constraints, variables, factor)

    def guess_marginal(self, constraints: Indices, variables: Indices) -> None:
        """Start the search with each of these variables meeting its constraint.

        A good guess saves steps of the solver. The optimum does not depend on it.
        """
        self._guesses.append(constraints, variables)

    def solve(self) -> tuple[Floats, Floats]:
        """Each variable's value, and what raising each constraint's bounds by one would cost."""
        cost, most = self._variables.joined()
        row_least, row_most = self._constraints.joined()
        rows, columns, factors = self._terms.joined()
        order = columns.astype(np.min_scalar_type(len(cost))).argsort(kind="stable")
        counts = np.bincount(columns.astype(np.intp), minlength=len(cost))
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, setting in _OPTIONS.items():
            solver.setOptionValue(option, setting)
        solver.passModel(
            *(len(cost), len(row_least), len(factors)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, np.zeros_like(most), most, row_least, row_most),
            (counts.cumsum() - counts).astype(np.int32),
            rows[order].astype(np.int32),
            factors[order],
            np.zeros(len(cost), np.int32),
        )
        solver.setBasis(self._first_basis(len(cost), len(row_least)))
        solver.run()
        status = solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise ArithmeticError(f"the plan has no optimum: {solver.modelStatusToString(status)}")
        solution = solver.getSolution()
        return np.fromiter(solution.col_value, float), np.fromiter(solution.row_dual, float)

    def _first_basis(self, variables: int, constraints: int) -> highspy.HighsBasis:
        met, marginal = self._guesses.joined().astype(np.intp).tolist()
        status, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        basic, at_limit = status.kBasic, status.kUpper
        columns, rows = [status.kLower] * variables, [basic] * constraints
        for row, column in zip(met, marginal, strict=True):
            rows[row], columns[column] = at_limit, basic
        basis.col_status, basis.row_status, basis.alien = columns, rows, False
        return basis


class _Columns:
    """A table that grows by whole arrays, which are broadcast together."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self._length = 0

    def append(self, *fields: ArrayLike) -> Indices:
        """Return the new entries' numbers, in the arrays' shape."""
        first, whole = self._length, np.broadcast(*fields)
        part = np.empty((len(fields), *whole.shape))
        for row, field in enumerate(fields):
            part[row] = field
        self._parts.append(part.reshape(len(fields), -1))
        self._length += whole.size
        return np.arange(first, self._length).reshape(whole.shape)

    def joined(self) -> Floats:
        return np.concatenate(self._parts, axis=1)
