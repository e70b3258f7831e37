"""Any solver that linopy knows. It gets the whole model anew at each solve."""

import logging
import re
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import version
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.solvers import SolverFeature, SolverName

from scopf._arrays import Floats
from scopf._errors import InputError, SolverError
from scopf._text import choices, listing
from scopf.solvers.linopy_terms import expression, padded_terms
from scopf.solvers.protocol import Integers, Solution
from scopf.solvers.stored import StoredProgram

_PROGRAMS = {"cbc": ["cbc", "-quit"], "glpk": ["glpsol", "--version"]}
_PACKAGES = {"gurobi": "gurobipy", "copt": "coptpy", "mindopt": "mindoptpy"}


@dataclass(frozen=True)
class LinopySolver:
    """A solver by its linopy name. `options` go to it as they are.

    A time limit is checked between its solves, not within them.
    """

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = [solver.value for solver in SolverName]
        if self.name not in known:
            raise InputError(f"There is no solver {self.name!r}. {choices(self.name, known)}")
        if self.name not in linopy.available_solvers:
            raise InputError(
                f"The solver {self.name!r} is not installed. "
                f"Install it, or choose from: {listing(linopy.available_solvers)}."
            )

    @property
    def takes_integers(self) -> bool:
        kind = getattr(linopy.solvers, SolverName(self.name).name)
        return bool(kind.supports(SolverFeature.INTEGER_VARIABLES))

    @cached_property
    def version(self) -> str:
        """linopy does not tell, so the program or its package is asked."""
        with suppress(OSError, ImportError, subprocess.SubprocessError):
            if self.name not in _PROGRAMS:
                return version(_PACKAGES.get(self.name, self.name))
            said = subprocess.run(_PROGRAMS[self.name], capture_output=True, text=True, timeout=10)
            if found := re.search(r"\d+(?:\.\d+)+", said.stdout):
                return found[0]
        return "unknown"

    def program(self) -> "_LinopyProgram":
        return _LinopyProgram(self)


class _LinopyProgram(StoredProgram):
    def __init__(self, solver: LinopySolver) -> None:
        super().__init__()
        self._solver = solver

    def solve(self, seconds: float, integers: Integers | None = None) -> Solution:
        matrix = self.matrix
        # linopy drops a row with no terms, even one that cannot hold.
        empty = abs(matrix).sum(axis=1) == 0
        if (empty & ((self.row_lower > 1e-7) | (self.row_upper < -1e-7))).any():
            return Solution("infeasible")
        origin = np.zeros(len(self.cost))
        found = self._solve_near(origin, np.inf, self.cost, integers)
        if found is None:
            # Not every solver tells the two apart, but with no cost nothing is unbounded.
            feasible = self._solve_near(origin, np.inf, origin, integers)
            return Solution("infeasible" if feasible is None else "unbounded")
        if integers is not None:
            return found
        # Solution files may hold only six digits. A second solve for the error doubles them.
        reach = 1e-4 * (1 + np.abs(found.values).max())
        precise = self._solve_near(found.values, reach, self.cost, None) or found
        self._check_duals(found.duals, precise.values)
        return replace(precise, duals=found.duals)

    def _solve_near(
        self, origin: Floats, reach: float, cost: Floats, integers: Integers | None
    ) -> Solution | None:
        """Solve for the step from `origin`. None if there is no optimum."""
        lower = np.maximum(self.lower - origin, -reach)
        upper = np.minimum(self.upper - origin, reach)
        whole = np.isin(np.arange(len(cost)), [] if integers is None else integers.columns)
        matrix, label = self.matrix, np.empty(len(cost), dtype=int)
        with linopy.options as options, _quiet():
            options(semantics="v1")
            model = linopy.Model()
            for name, chosen in (("real", ~whole), ("whole", whole)):
                if chosen.any():
                    index = pd.RangeIndex(chosen.sum(), name=name)
                    label[chosen] = model.add_variables(
                        lower[chosen], upper[chosen], [index], name, integer=name == "whole"
                    ).labels
            # File formats need a row and a cost. This column gives both.
            filler = model.add_variables(0, 1, name="filler")
            model.add_constraints(filler <= 1, name="filler")
            sides = {">=": self.row_lower - matrix @ origin, "<=": self.row_upper - matrix @ origin}
            filled = abs(matrix).sum(axis=1) > 0
            used = {sign: np.flatnonzero(filled & np.isfinite(s)) for sign, s in sides.items()}
            for sign, rows in used.items():
                if len(rows):
                    part = matrix[rows].tocoo()
                    terms = padded_terms(part.row, label[part.col], part.data, len(rows))
                    bound = xr.DataArray(sides[sign][rows], dims="row")
                    model.add_constraints(
                        expression(model, *terms, {"row": None}), sign, bound, name=sign
                    )
            model.add_objective(expression(model, label, cost, {}) + filler)
            try:
                _, end = model.solve(self._solver.name, progress=False, **self._solver.options)
            except Exception as error:  # Each solver's package raises its own types.
                raise SolverError(f"{self._solver.name} failed: {error}") from error
        # Some interfaces know an end only by the solver's own word for it.
        ran: Any = model.solver
        words = f"{end} {ran.status.legacy_status}".lower()
        if "infeasible" in words or "unbounded" in words:
            return None
        if end != "optimal":
            raise SolverError(f"{self._solver.name} ended with: {end}.")

        steps = np.concatenate([model[name].solution.values.ravel() for name in model.variables])
        values = origin + steps[label]
        objective = float(cost @ values)
        if integers is not None:
            proven = getattr(ran.report, "dual_bound", None)
            return Solution("optimal", values, objective=objective, bound=proven or objective)
        duals = np.zeros(len(self.row_lower))
        for sign, rows in used.items():
            if len(rows):
                duals[rows] += np.nan_to_num(model.constraints[sign].dual.values)
        return Solution("optimal", values, duals, objective, objective)

    def _check_duals(self, duals: Floats, values: Floats) -> None:
        """Some interfaces give zeros for duals and call them optimal."""
        reduced = self.cost - self.matrix.T @ duals
        slack = 1e-4 * (1 + np.abs(self.cost) + abs(self.matrix).T @ np.abs(duals))
        near = 1e-4 * (1 + np.abs(values))
        could_fall = (reduced > slack) & (values > self.lower + near)
        could_rise = (reduced < -slack) & (values < self.upper - near)
        if could_fall.any() or could_rise.any():
            raise SolverError(
                f"{self._solver.name} gave duals that do not fit its solution, so cuts and "
                "prices would be wrong. Choose another solver."
            )


@contextmanager
def _quiet() -> Iterator[None]:
    """An infeasible subproblem is routine here, but linopy logs a warning for each."""
    logger = logging.getLogger("linopy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
