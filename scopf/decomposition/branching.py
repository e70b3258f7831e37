"""Integers: a tree or the MILP proposes them, and the LP at each proposal gives cuts and prices."""

import numpy as np

from scopf._arrays import Floats
from scopf.decomposition.loop import GAP_NOISE, LP_SHARE, Loop
from scopf.decomposition.records import OutOfTime
from scopf.decomposition.tree import Tree
from scopf.solvers.protocol import Integers, Resumable

#: The share of the gap that a proposal may use. The rest is for cuts yet to come.
_SHARE = 1 - LP_SHARE
#: The relative gap of the MILPs that come before the first secure point.
_ROUGH_GAP = 0.02
#: The least relative gap that the tree aims for. The solver's MILP does the rest.
_TREE_GAP = 0.005
#: How many such gaps above the bound the tree's integers may come before they are dropped.
_TREE_LEEWAY = 2


class Branching:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._outcome, self._problem = loop, loop.outcome, loop.problem
        self._relaxation = loop.master.relaxation
        self._integers = np.flatnonzero(loop.problem.columns.integer)
        self._columns = loop.problem.columns.take(self._integers)
        self._positions = loop.master.position[self._integers]

    def run(self) -> None:
        suits_tree = (
            self._loop.settings.method == "auto"
            and not self._problem.is_open
            and isinstance(self._relaxation.program, Resumable)
        )
        self._by_milp(self._by_tree() if suits_tree else None)

    def _by_tree(self) -> Floats | None:
        """Come as near as the tree can. Gives the best integers of it that are still untried."""
        loop, outcome = self._loop, self._outcome
        tree = Tree(self._relaxation, self._positions, self._columns, self._near_enough)
        while True:
            this = loop.next_round()
            try:
                chosen = tree.search(outcome.upper_bound, loop.tried)
            finally:
                outcome.lower_bound = max(outcome.lower_bound, tree.bound)
            loop.record(this)
            if chosen is None:
                return tree.best
            # Cuts may show the integers to be far dearer than they seemed. Others are then better.
            self._try(chosen, tree.bound + _TREE_LEEWAY * loop.allowance(tree.bound, _TREE_GAP))

    def _near_enough(self, value: float, is_incumbent: bool) -> float:
        """The bound at which the tree may settle for a point of this value."""
        share = 1.0 if is_incumbent else _SHARE
        return value - share * self._loop.allowance(value, _TREE_GAP) if value < np.inf else value

    def _by_milp(self, start: Floats | None) -> None:
        loop, outcome = self._loop, self._outcome
        # Early cuts come as well from rough integers, so the gap is tightened last.
        rough = not self._problem.is_open
        while not self._closed():
            rough = rough and outcome.upper_bound == np.inf
            gap = _SHARE * loop.allowance(outcome.lower_bound, _ROUGH_GAP * rough)
            if outcome.point is not None and outcome.upper_bound < np.inf:
                start = np.round(outcome.point.first[self._integers])
            this = loop.next_round()
            try:
                solution = loop.solve_master(Integers(self._positions, gap, start=start))
            except OutOfTime as stop:
                outcome.lower_bound = max(outcome.lower_bound, stop.bound)
                raise
            if solution.status == "infeasible":
                return
            outcome.lower_bound = max(outcome.lower_bound, solution.bound)
            loop.record(this)
            if self._closed():
                return
            chosen, start = np.round(solution.values[self._positions]) + 0.0, None
            # Where there is a search, integers come twice: the second time to be searched.
            if loop.tried[chosen.tobytes()] <= self._problem.is_open:
                self._try(chosen)
            elif self._closed(GAP_NOISE):
                return
            else:
                lower, upper = outcome.lower_bound, outcome.upper_bound
                raise loop.stalled(f"the bounds stay at {lower} and {upper}")

    def _try(self, chosen: Floats, ceiling: float = np.inf) -> None:
        """Solve the LP at these integers. If it passes the ceiling, they count as untried."""
        program, tried, name = self._relaxation.program, self._loop.tried, chosen.tobytes()
        tried[name] += 1
        program.set_bounds(self._positions, chosen, chosen)
        point = self._loop.converge("fixed integers", insist=tried[name] > 1, ceiling=ceiling)
        program.set_bounds(self._positions, self._columns.lower, self._columns.upper)
        if point is None and ceiling < self._outcome.upper_bound:
            del tried[name]

    def _closed(self, gap: float = 0.0) -> bool:
        return self._loop.closed(self._outcome.lower_bound, self._outcome.upper_bound, gap)
