"""Alternate proposals, for bounds, with the LP at their integers, for cuts and prices."""

import numpy as np

from scopf._arrays import Floats
from scopf.decomposition.integers.hot_search import HotSearch
from scopf.decomposition.loop import GAP_NOISE, LP_SHARE, Loop
from scopf.decomposition.records import OutOfTime
from scopf.solvers.protocol import Integers, Resumable

#: The share of the gap that the MILP may use. The rest is for cuts yet to come.
_SHARE = 1 - LP_SHARE
#: The relative gap of the MILPs that come before the first secure point.
_ROUGH_GAP = 0.02


class Branching:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._outcome, self._problem = loop, loop.outcome, loop.problem
        self._relaxation = loop.master.relaxation
        self._integers = np.flatnonzero(loop.problem.columns.integer)
        self._columns = loop.problem.columns.take(self._integers)
        self._positions = loop.master.position[self._integers]

    def run(self) -> None:
        loop = self._loop
        is_hot = isinstance(self._relaxation.program, Resumable)
        if is_hot and loop.settings.method == "auto" and not self._problem.is_open:
            HotSearch(loop, self._positions, self._columns, self._try).run()
            loop.record(loop.next_round())
        self._by_milp()

    def _by_milp(self) -> None:
        loop, outcome = self._loop, self._outcome
        # Early cuts come as well from rough integers, so the gap is tightened last.
        rough = not self._problem.is_open
        while not self._closed():
            rough = rough and outcome.upper_bound == np.inf
            gap = _SHARE * loop.allowance(outcome.lower_bound, _ROUGH_GAP * rough)
            start = None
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
            chosen = np.round(solution.values[self._positions]) + 0.0
            # Where there is a search, integers come twice: the second time to be searched.
            if loop.tried[chosen.tobytes()] <= self._problem.is_open:
                self._try(chosen)
            elif self._closed(GAP_NOISE):
                return
            else:
                lower, upper = outcome.lower_bound, outcome.upper_bound
                raise loop.stalled(f"the bounds stay at {lower} and {upper}")

    def _try(self, chosen: Floats, ceiling: float = np.inf) -> bool:
        """Solve the LP at these integers. If cuts lift it past the ceiling: False, and untried."""
        relaxation, tried, name = self._relaxation, self._loop.tried, chosen.tobytes()
        program, size = relaxation.program, relaxation.rows + relaxation.columns
        tried[name] += 1
        program.set_bounds(self._positions, chosen, chosen)
        point = self._loop.converge("fixed integers", insist=tried[name] > 1, ceiling=ceiling)
        program.set_bounds(self._positions, self._columns.lower, self._columns.upper)
        grown = relaxation.rows + relaxation.columns > size
        spoilt = point is None and grown and ceiling < self._outcome.upper_bound
        if spoilt:
            del tried[name]
        return not spoilt

    def _closed(self, gap: float = 0.0) -> bool:
        return self._loop.closed(self._outcome.lower_bound, self._outcome.upper_bound, gap)
