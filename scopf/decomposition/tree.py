"""A short branch and bound on the master's own LP, tried before the solver's MILP.

A MILP solver starts cold, and again after each batch of cuts. This tree starts from the basis at
hand, and its bounds stay valid as cuts are added. It has no cutting planes, so it gives up where
branching alone is slow.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any

import numpy as np

from scopf._arrays import Floats, Ints
from scopf.decomposition.linear import Columns
from scopf.decomposition.relaxation import Relaxation
from scopf.solvers.protocol import Resumable

_WHOLE = 1e-6
#: Branchings from one dive to the next.
_DIVE_EVERY = 4
#: Columns of unknown effect that are tried at one node.
_MOST_TRIALS = 6
#: LPs in which the distance still to close must halve.
_PATIENCE = 250


@dataclass(frozen=True, order=True)
class _Node:
    """The LP's optimum within some bounds on the integers."""

    objective: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    values: Floats = field(compare=False)
    basis: Any = field(compare=False)

    @property
    def fractional(self) -> Ints:
        return np.flatnonzero(np.abs(self.values - np.round(self.values)) > _WHOLE)

    @property
    def whole(self) -> Floats:
        return np.round(self.values) + 0.0


class Tree:
    """`columns` are the integers, which lie at `positions` in the relaxation.

    `near_enough` takes a point's objective, and whether it is the incumbent's. It gives the bound
    that would make that point good enough.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        positions: Ints,
        columns: Columns,
        near_enough: Callable[[float, bool], float],
    ) -> None:
        assert isinstance(relaxation.program, Resumable)
        self._relaxation, self._program = relaxation, relaxation.program
        self._positions, self._columns, self._near_enough = positions, columns, near_enough
        #: No point has a lower objective.
        self.bound = -np.inf
        self._open: list[_Node] = []
        self._best: _Node | None = None
        # The objective's rise for each unit that a column is pushed down or up. Until that is
        # measured, the column's cost stands in, and one with no cost is tried first.
        cost = np.abs(columns.cost)
        self._effect = np.tile(np.where(cost > 0, cost, 100 * (1 + cost.max())), (2, 1))
        self._measured = np.zeros(len(columns), dtype=bool)
        self._solves = self._branchings = 0

    @property
    def best(self) -> Floats | None:
        """The cheapest integers that the last search met."""
        return None if self._best is None else self._best.whole

    def search(self, incumbent: float, tried: Container[bytes]) -> Floats | None:
        """Integers that are not among those `tried`, cheaper than the incumbent, and good enough.

        None if the incumbent is good enough itself, or if the tree gives up.
        """
        try:
            return self._search(incumbent, tried)
        finally:
            self._program.set_bounds(self._positions, self._columns.lower, self._columns.upper)

    def _search(self, incumbent: float, tried: Container[bytes]) -> Floats | None:
        if not self._solves and (root := self._solve(self._columns.lower, self._columns.upper)):
            self._open = [root]
        self._best = None
        due, left_then = self._solves + _PATIENCE, np.inf
        while self._open:
            self.bound = self._open[0].objective
            left = self._near_enough(incumbent, True) - self.bound
            if left <= 0:
                return None
            if self._best is not None:
                left = min(left, self._near_enough(self._best.objective, False) - self.bound)
            if left <= 0:
                return self.best
            if self._solves >= due:
                if left >= left_then / 2:
                    return None
                due, left_then = self._solves + _PATIENCE, left

            node = heappop(self._open)
            if not len(node.fractional):
                # Cuts may have come since it was solved.
                again = self._solve(node.lower, node.upper, node.basis)
                self._keep_open([again])
                if again and not len(again.fractional) and again <= self._open[0]:
                    return None if again.whole.tobytes() in tried else again.whole
                continue
            if not self._branchings % _DIVE_EVERY:
                found = self._dive(node, self._best.objective if self._best else incumbent)
                if found and found.whole.tobytes() not in tried:
                    self._best = found
            self._keep_open(self._branch(node))
        return None

    def _keep_open(self, nodes: list[_Node | None]) -> None:
        for node in filter(None, nodes):
            heappush(self._open, node)

    def _branch(self, node: _Node) -> list[_Node | None]:
        """The children on the column that raises both most. An infeasible child is None."""
        self._branchings += 1
        candidates, share = node.fractional, node.values % 1
        distance = np.array([share, 1 - share])
        children: dict[int, list[_Node | None]] = {}
        while True:
            if len(children) == _MOST_TRIALS:
                candidates = np.array(list(children))
            score = np.maximum(self._effect * distance, _WHOLE).prod(axis=0)
            column = int(candidates[score[candidates].argmax()])
            if column in children:
                return children[column]
            pair = children[column] = [self._pushed(node, [column], up) for up in (False, True)]
            for side, child in enumerate(pair):
                if child is not None:
                    rise = child.objective - node.objective
                    self._effect[side, column] = rise / distance[side, column]
            if self._measured[column] or None in pair:
                return pair
            self._measured[column] = True

    def _dive(self, start: _Node, to_beat: float) -> _Node | None:
        """Round up the columns that are nearest to it, a few at a time, until all are whole."""
        node: _Node | None = start
        while node is not None and node.objective < to_beat:
            fractional, share = node.fractional, node.values % 1
            if not len(fractional):
                return node
            order = fractional[np.argsort(-share[fractional], kind="stable")]
            first, *others = order[: max(1, len(order) // 4)].tolist()
            batch = [first, *(column for column in others if share[column] >= 0.5)]
            node = self._pushed(node, batch, up=True) or self._pushed(node, [first], up=False)
        return None

    def _pushed(self, node: _Node, columns: list[int], up: bool) -> _Node | None:
        lower, upper = node.lower.copy(), node.upper.copy()
        if up:
            lower[columns] = np.ceil(node.values[columns])
        else:
            upper[columns] = np.floor(node.values[columns])
        return None if (lower > upper).any() else self._solve(lower, upper, node.basis)

    def _solve(self, lower: Floats, upper: Floats, basis: Any = None) -> _Node | None:
        self._solves += 1
        self._program.set_bounds(self._positions, lower, upper)
        if basis is not None:
            self._program.resume(basis)
        solution = self._relaxation.solve()
        if solution.status != "optimal":
            return None
        values = solution.values[self._positions]
        return _Node(solution.objective, lower, upper, values, self._program.basis())
