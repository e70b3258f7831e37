"""The loop: solve the master, find what it violates, add that, and solve again."""

from collections import Counter
from dataclasses import replace
from time import perf_counter
from typing import Literal

import numpy as np

from scopf._arrays import Floats
from scopf._errors import SolverError
from scopf.decomposition.examiner import Examiner, Scope
from scopf.decomposition.master import Master
from scopf.decomposition.protocol import SOLVER_NOISE, TOLERANCE, Problem
from scopf.decomposition.records import Outcome, OutOfRounds, OutOfTime, Point, Round, Settings
from scopf.decomposition.subproblem import Subproblem
from scopf.solvers.protocol import Integers, Solution

#: The share of the gap that an LP may leave open.
LP_SHARE = 0.3
#: The relative gap that is accepted when the solver will not move.
GAP_NOISE = 1e-6
#: Gathering cuts ends when a round of them raises the objective by less than this share.
_TAILING = 1e-4

#: A relaxation gives only a lower bound, an LP at fixed integers only a point, and a trial of a
#: part of the tree only cuts.
Purpose = Literal["optimum", "relaxation", "fixed integers", "trial"]
_SCOPES: dict[Purpose, Scope] = {"relaxation": "leading", "trial": "stubborn"}


class Loop:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, self.outcome = problem, settings, Outcome()
        self._started = perf_counter()
        self._deadline = self._started + settings.time_limit
        self.master = Master(problem, settings.solver, self._deadline)
        self._examiner = Examiner(problem, self.master, settings, self._deadline)
        #: How often each choice of integers has been solved for, since a search last found more.
        self.tried: Counter[bytes] = Counter()
        # Squares are refined only once the rows have settled, so tangents are not wasted.
        self._refining = False

    def close(self) -> None:
        self._examiner.workers.close()

    def add_lazy_rows(self) -> None:
        self.master.add_rows(self.problem.lazy_rows())

    def add_scenarios(self) -> None:
        for key in sorted(set(self.problem.keys()) - set(self.master.promoted)):
            if perf_counter() > self._deadline:
                raise OutOfTime
            scenario = self.problem.scenario(key)
            self.master.promote(key, scenario, scenario.lazy_rows())

    def converge(
        self, purpose: Purpose, insist: bool = True, ceiling: float = np.inf
    ) -> Point | None:
        """Solve the LP, adding rows and cuts until none is due.

        None if it is infeasible, or proves no bound and passes the ceiling or the best point.
        A search costs more than a MILP. So unless told to `insist`, it is kept for integers that
        the MILP will not give up, and what it finds goes back to the MILP.
        """
        outcome, relaxation = self.outcome, self.master.relaxation
        scope = _SCOPES.get(purpose, "all")
        proves_bound, is_answer = purpose in ("optimum", "relaxation"), scope == "all"
        previous: Floats = np.empty(0)
        examined_at = -np.inf
        while True:
            this = self.next_round()
            solution = self.solve_master()
            while self._refining and len(solution.values) and relaxation.refine(solution.values):
                solution = self.solve_master()
            if solution.status == "infeasible":
                self.record(this)
                return None
            if proves_bound:
                outcome.lower_bound = max(outcome.lower_bound, solution.objective)
            elif solution.objective > min(ceiling, outcome.upper_bound):
                self.record(this)
                return None
            first = self.master.first_stage(solution.values)
            value = solution.objective + relaxation.shortfall(solution.values)
            duals = self.master.duals(solution.duals)
            if outcome.upper_bound == np.inf:
                outcome.point = Point(first, value, duals, feasible=False)

            value += self._separate(first, solution, this, scope)
            # A solver that holds the rows and stays put has reached the end of its accuracy.
            stuck = np.array_equal(solution.values, previous) and not this.promoted
            feasible = this.violation <= (SOLVER_NOISE if stuck else TOLERANCE)
            if stuck and not feasible:
                raise self.stalled(f"a constraint stays violated by {this.violation:.3g}")
            if stuck and self._refining and not self.closed(solution.objective, value, GAP_NOISE):
                raise self.stalled(f"the bounds stay at {solution.objective} and {value}")
            point, previous = Point(first, value, duals, feasible), solution.values
            done = feasible and (
                stuck or not this._added or self.closed(solution.objective, value, share=LP_SHARE)
            )
            if done and not self._refining:
                self._refining = True
                done = not relaxation.refine(solution.values)
            if is_answer and feasible:
                due = done and (insist or self.closed(outcome.lower_bound, value))
                point = self._search(point, solution.objective, this, due)
                feasible, value = point.feasible, point.value
                if this.found:
                    done, previous = False, np.empty(0)
            # Of equal points the last is kept, because its duals are those of an optimum.
            slack = 2 * self.allowance(value) if done else 0.0
            if feasible and is_answer and value <= outcome.upper_bound + slack:
                outcome.point, outcome.upper_bound = point, value
            self.record(this)
            if not is_answer and this.subproblems:
                # This only gathers cuts, so it ends once they stop raising the objective.
                done |= solution.objective - examined_at < _TAILING * abs(solution.objective)
                examined_at = solution.objective
            if done:
                return point
            if this.found and not proves_bound:
                self.tried.clear()
                return None

    def _search(self, point: Point, objective: float, this: Round, due: bool) -> Point:
        """The point as it stands once scenarios that are not yet listed have had their say."""
        problem, outcome, solver = self.problem, self.outcome, self.settings.solver
        if not problem.is_open:
            return point
        if not due:
            return replace(point, feasible=False)
        allowance = LP_SHARE * self.allowance(point.value)
        found = problem.search(point.first, allowance, solver, self._deadline)
        this.found = len(found.keys)
        for key in found.keys:
            scenario, best = problem.scenario(key), outcome.point
            if best is not None and best.feasible:
                # A search that rests on an assumption may have passed an earlier point wrongly.
                verdict = Subproblem(scenario, best.first, solver).examine()
                over = verdict.optimality_cut and verdict.cost - best.first[scenario.estimate]
                paid = problem.columns.cost[scenario.estimate] * (over or 0)
                if verdict.violation > SOLVER_NOISE or paid > self.allowance(best.value):
                    outcome.point, outcome.upper_bound = replace(best, feasible=False), np.inf
                    self.tried.clear()
            if self.settings.method == "auto":
                self._examiner.promote(key, point.first)
                this.promoted += 1
        value = max(point.value, objective + found.short)
        return replace(point, value=value, feasible=not found.keys)

    def _separate(self, first: Floats, solution: Solution, this: Round, scope: Scope) -> float:
        """Add what the point violates. Gives how far the estimates fall short of true costs."""
        rows = self.problem.separate(first)
        this.rows, this.violation = self.master.separate_promoted(first, solution.values)
        if len(rows):
            this.rows += len(rows)
            this.violation = max(this.violation, rows.violation(first).max())
            self.master.add_rows(rows)
        # Rows cost far less to find than cuts, so they go first.
        if this.violation > SOLVER_NOISE:
            return 0.0
        self.outcome.examined[this.round] = first
        if self.settings.method == "extensive":
            return 0.0
        return self._examiner.examine(
            first, LP_SHARE * self.allowance(solution.objective), this, scope
        )

    def solve_master(self, integers: Integers | None = None) -> Solution:
        relaxation = self.master.relaxation
        solution = relaxation.solve(integers)
        # Rows that were left for later may be what bounds it.
        for add in (self.add_lazy_rows, self.add_scenarios):
            if solution.status == "unbounded":
                add()
                solution = relaxation.solve(integers)
        if solution.status == "unbounded":
            raise SolverError("The cost has no lower bound. Look for infinite limits.")
        return solution

    def stalled(self, symptom: str) -> SolverError:
        return SolverError(
            f"{self.settings.solver.name} makes no progress: {symptom}. Try another solver or "
            "method, tighten the solver's own tolerances, or allow a wider gap."
        )

    def allowance(self, value: float, gap: float = 0.0) -> float:
        return max(self.settings.gap, gap) * max(1.0, abs(value))

    def closed(self, lower: float, upper: float, gap: float = 0.0, share: float = 1.0) -> bool:
        return upper < np.inf and upper - lower <= share * self.allowance(upper, gap)

    def next_round(self) -> Round:
        if len(self.outcome.rounds) >= self.settings.round_limit:
            raise OutOfRounds
        return Round(len(self.outcome.rounds) + 1)

    def record(self, this: Round) -> None:
        this.seconds = perf_counter() - self._started
        this.upper_bound = self.outcome.upper_bound
        this.lower_bound = min(self.outcome.lower_bound, this.upper_bound)
        self.outcome.rounds.append(this)
        if self.settings.progress:
            self.settings.progress(this)
