"""The loop: solve the master, find what it violates, add that, and solve again."""

from collections import Counter
from dataclasses import replace
from time import perf_counter

import numpy as np

from scopf._arrays import Floats
from scopf._errors import SolverError
from scopf.decomposition.examiner import Examiner
from scopf.decomposition.master import Master
from scopf.decomposition.protocol import SOLVER_NOISE, TOLERANCE, Problem
from scopf.decomposition.records import Outcome, Point, Round, Settings
from scopf.decomposition.relaxation import OutOfTime
from scopf.decomposition.subproblem import Subproblem
from scopf.decomposition.tree import Tree
from scopf.solvers.protocol import Integers, Resumable, Solution

#: The relative gap of the MILPs that come before the first secure point.
_ROUGH_GAP = 0.02
#: The share of the gap that the MILP may use. The rest is the LP's, for cuts yet to come.
_MILP_SHARE = 0.7
_LP_SHARE = 1 - _MILP_SHARE
_TAILING = 1e-4
#: The least relative gap that the engine's own tree aims for. The solver's MILP does the rest.
_TREE_GAP = 0.005
#: How many such gaps above the bound the tree's integers may come before they are dropped.
_TREE_LEEWAY = 2
#: The relative gap that is accepted when the solver will not move.
_GAP_NOISE = 1e-6


class _OutOfRounds(Exception):
    pass


def solve(problem: Problem, settings: Settings) -> Outcome:
    return _Engine(problem, settings).run()


class _Engine:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._started = perf_counter()
        self._deadline = self._started + settings.time_limit
        self._master = Master(problem, settings.solver, self._deadline)
        self._outcome = Outcome()
        self._integers = np.flatnonzero(problem.columns.integer)
        self._examiner = Examiner(problem, self._master, settings, self._deadline)
        self._tried: Counter[bytes] = Counter()
        # Squares are refined only once the rows have settled, so tangents are not wasted.
        self._refining = False

    def run(self) -> Outcome:
        outcome = self._outcome
        try:
            if self._settings.method == "extensive":
                self._add_lazy_rows()
                self._add_scenarios()
            relaxed = self._converge(proves_bound=True, is_answer=not len(self._integers))
            if relaxed is not None and len(self._integers):
                self._branch(self._grow_tree())
            if outcome.upper_bound == np.inf:
                outcome.end = "infeasible"
        except OutOfTime:
            outcome.end = "time-limit"
        except _OutOfRounds:
            outcome.end = "round-limit"
        except KeyboardInterrupt:
            outcome.end = "interrupted"
        finally:
            self._examiner.workers.close()
        outcome.lower_bound = min(outcome.lower_bound, outcome.upper_bound)
        relaxation = self._master.relaxation
        outcome.size = {
            "variables": relaxation.columns,
            "constraints": relaxation.rows,
            "nonzeros": relaxation.nonzeros,
        }
        return outcome

    def _add_lazy_rows(self) -> None:
        self._master.add_rows(self._problem.lazy_rows())

    def _add_scenarios(self) -> None:
        for key in sorted(set(self._problem.keys()) - set(self._master.promoted)):
            if perf_counter() > self._deadline:
                raise OutOfTime
            scenario = self._problem.scenario(key)
            self._master.promote(key, scenario, scenario.lazy_rows())

    def _grow_tree(self) -> Floats | None:
        """Come as near as the engine's own tree can. Gives integers that it has not yet tried."""
        outcome, relaxation = self._outcome, self._master.relaxation
        suited = self._settings.method == "auto" and not self._problem.is_open
        if not (suited and isinstance(relaxation.program, Resumable)):
            return None

        def near_enough(value: float, is_incumbent: bool) -> float:
            share = 1.0 if is_incumbent else _MILP_SHARE
            return value - share * self._allowance(value, _TREE_GAP) if value < np.inf else value

        columns = self._problem.columns.take(self._integers)
        tree = Tree(relaxation, self._master.position[self._integers], columns)
        while True:
            this = self._next_round()
            try:
                chosen = tree.search(outcome.upper_bound, near_enough, self._tried)
            finally:
                outcome.lower_bound = max(outcome.lower_bound, tree.bound)
            self._record(this)
            if chosen is None:
                return tree.best
            # Cuts may show the integers to be far dearer than they seemed. Others are then better.
            self._try(chosen, tree.bound + _TREE_LEEWAY * self._allowance(tree.bound, _TREE_GAP))

    def _branch(self, start: Floats | None) -> None:
        """Alternate the MILP, for bounds, with the LP at its integers, for cuts and prices."""
        outcome, positions = self._outcome, self._master.position[self._integers]
        # Early cuts come as well from rough integers, so the gap is tightened last.
        rough = not self._problem.is_open and self._settings.gap < _ROUGH_GAP
        while not self._closed(outcome.lower_bound, outcome.upper_bound):
            rough = rough and outcome.upper_bound == np.inf
            gap = _MILP_SHARE * self._allowance(outcome.lower_bound, _ROUGH_GAP * rough)
            if outcome.point is not None and outcome.upper_bound < np.inf:
                start = np.round(outcome.point.first[self._integers])
            this = self._next_round()
            try:
                solution = self._solve_master(Integers(positions, gap, start=start))
            except OutOfTime as stop:
                outcome.lower_bound = max(outcome.lower_bound, stop.bound)
                raise
            if solution.status == "infeasible":
                return
            outcome.lower_bound = max(outcome.lower_bound, solution.bound)
            self._record(this)
            if self._closed(outcome.lower_bound, outcome.upper_bound):
                return
            chosen, start = np.round(solution.values[positions]) + 0.0, None
            if self._tried[chosen.tobytes()] > self._problem.is_open:
                lower, upper = outcome.lower_bound, outcome.upper_bound
                if self._closed(lower, upper, _GAP_NOISE):
                    return
                raise self._stalled(f"the bounds stay at {lower} and {upper}")
            self._try(chosen)

    def _try(self, chosen: Floats, ceiling: float = np.inf) -> None:
        """Solve the LP at these integers, unless its objective passes the ceiling."""
        program, positions = self._master.relaxation.program, self._master.position[self._integers]
        bounds = self._problem.columns.take(self._integers)
        name = chosen.tobytes()
        self._tried[name] += 1
        program.set_bounds(positions, chosen, chosen)
        point = self._converge(False, is_answer=True, insist=self._tried[name] > 1, ceiling=ceiling)
        if point is None and ceiling < self._outcome.upper_bound:
            del self._tried[name]
        program.set_bounds(positions, bounds.lower, bounds.upper)

    def _converge(
        self, proves_bound: bool, is_answer: bool, insist: bool = True, ceiling: float = np.inf
    ) -> Point | None:
        """Solve the LP, adding rows and cuts until none is due. None if it is no use.

        A search costs more than a MILP. So unless told to `insist`, it is kept for integers that
        the MILP will not give up, and what it finds goes back to the MILP.
        """
        outcome, relaxation = self._outcome, self._master.relaxation
        previous: Floats = np.empty(0)
        examined_at = -np.inf
        while True:
            this = self._next_round()
            solution = self._solve_master()
            while self._refining and len(solution.values) and relaxation.refine(solution.values):
                solution = self._solve_master()
            if solution.status == "infeasible":
                self._record(this)
                return None
            if proves_bound:
                outcome.lower_bound = max(outcome.lower_bound, solution.objective)
            elif solution.objective > min(ceiling, outcome.upper_bound):
                self._record(this)
                return None
            first = self._master.first_stage(solution.values)
            value = solution.objective + relaxation.shortfall(solution.values)
            duals = self._master.duals(solution.duals)
            if outcome.upper_bound == np.inf:
                outcome.point = Point(first, value, duals, feasible=False)

            value += self._separate(first, solution, this, thorough=is_answer)
            # A solver that holds the rows and stays put has reached the end of its accuracy.
            stuck = np.array_equal(solution.values, previous) and not this.promoted
            feasible = this.violation <= (SOLVER_NOISE if stuck else TOLERANCE)
            if stuck and not feasible:
                raise self._stalled(f"a constraint stays violated by {this.violation:.3g}")
            if stuck and self._refining and not self._closed(solution.objective, value, _GAP_NOISE):
                raise self._stalled(f"the bounds stay at {solution.objective} and {value}")
            point, previous = Point(first, value, duals, feasible), solution.values
            done = feasible and (
                stuck or not this.added or self._closed(solution.objective, value, share=_LP_SHARE)
            )
            if done and not self._refining:
                self._refining = True
                done = not relaxation.refine(solution.values)
            if is_answer and feasible:
                due = done and (insist or self._closed(outcome.lower_bound, value))
                point = self._search(point, solution.objective, this, due)
                feasible, value = point.feasible, point.value
                if this.found:
                    done, previous = False, np.empty(0)
            # Of equal points the last is kept, because its duals are those of an optimum.
            slack = 2 * self._allowance(value) if done else 0.0
            if feasible and is_answer and value <= outcome.upper_bound + slack:
                outcome.point, outcome.upper_bound = point, value
            self._record(this)
            if not is_answer and this.subproblems:
                # The relaxation only gathers cuts, so it ends once they stop raising the bound.
                done |= solution.objective - examined_at < _TAILING * abs(solution.objective)
                examined_at = solution.objective
            if done:
                return point
            if this.found and not proves_bound:
                self._tried.clear()
                return None

    def _search(self, point: Point, objective: float, this: Round, due: bool) -> Point:
        """The point as it stands once scenarios that are not yet listed have had their say."""
        problem, outcome, solver = self._problem, self._outcome, self._settings.solver
        if not problem.is_open:
            return point
        if not due:
            return replace(point, feasible=False)
        allowance = _LP_SHARE * self._allowance(point.value)
        found = problem.search(point.first, allowance, solver, self._deadline)
        this.found = len(found.keys)
        for key in found.keys:
            scenario, best = problem.scenario(key), outcome.point
            if best is not None and best.feasible:
                # A search that rests on an assumption may have passed an earlier point wrongly.
                verdict = Subproblem(scenario, best.first, solver).examine()
                over = verdict.optimality_cut and verdict.cost - best.first[scenario.estimate]
                paid = problem.columns.cost[scenario.estimate] * (over or 0)
                if verdict.violation > SOLVER_NOISE or paid > self._allowance(best.value):
                    outcome.point, outcome.upper_bound = replace(best, feasible=False), np.inf
                    self._tried.clear()
            if self._settings.method == "auto":
                self._examiner.promote(key, point.first)
                this.promoted += 1
        value = max(point.value, objective + found.short)
        return replace(point, value=value, feasible=not found.keys)

    def _separate(self, first: Floats, solution: Solution, this: Round, thorough: bool) -> float:
        """Add what the point violates. Gives how far the estimates fall short of true costs."""
        rows = self._problem.separate(first)
        this.rows, this.violation = self._master.separate_promoted(first, solution.values)
        if len(rows):
            this.rows += len(rows)
            this.violation = max(this.violation, rows.violation(first).max())
            self._master.add_rows(rows)
        # Rows cost far less to find than cuts, so they go first.
        if this.violation > SOLVER_NOISE:
            return 0.0
        self._outcome.examined[this.round] = first
        if self._settings.method == "extensive":
            return 0.0
        return self._examiner.examine(
            first, _LP_SHARE * self._allowance(solution.objective), this, thorough
        )

    def _solve_master(self, integers: Integers | None = None) -> Solution:
        relaxation = self._master.relaxation
        solution = relaxation.solve(integers)
        # Rows that were left for later may be what bounds it.
        for add in (self._add_lazy_rows, self._add_scenarios):
            if solution.status == "unbounded":
                add()
                solution = relaxation.solve(integers)
        if solution.status == "unbounded":
            raise SolverError("The cost has no lower bound. Look for infinite limits.")
        return solution

    def _stalled(self, symptom: str) -> SolverError:
        return SolverError(
            f"{self._settings.solver.name} makes no progress: {symptom}. Try another solver or "
            "method, tighten the solver's own tolerances, or allow a wider gap."
        )

    def _allowance(self, value: float, gap: float = 0.0) -> float:
        return max(self._settings.gap, gap) * max(1.0, abs(value))

    def _closed(self, lower: float, upper: float, gap: float = 0.0, share: float = 1.0) -> bool:
        return upper < np.inf and upper - lower <= share * self._allowance(upper, gap)

    def _next_round(self) -> Round:
        if len(self._outcome.rounds) >= self._settings.round_limit:
            raise _OutOfRounds
        return Round(len(self._outcome.rounds) + 1)

    def _record(self, this: Round) -> None:
        this.seconds = perf_counter() - self._started
        this.upper_bound = self._outcome.upper_bound
        this.lower_bound = min(self._outcome.lower_bound, this.upper_bound)
        self._outcome.rounds.append(this)
        if self._settings.progress:
            self._settings.progress(this)
