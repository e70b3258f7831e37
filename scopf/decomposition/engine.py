"""Solve a problem: its LP first, and then its integers if it has any."""

import numpy as np

from scopf.decomposition.integers.branching import Branching
from scopf.decomposition.loop import Loop
from scopf.decomposition.protocol import Problem
from scopf.decomposition.records import Outcome, OutOfRounds, OutOfTime, Settings


def solve(problem: Problem, settings: Settings) -> Outcome:
    loop = Loop(problem, settings)
    outcome = loop.outcome
    try:
        if settings.method == "extensive":
            loop.add_lazy_rows()
            loop.add_scenarios()
        if not problem.columns.integer.any():
            loop.converge("optimum")
        elif loop.converge("relaxation") is not None:
            Branching(loop).run()
        if outcome.upper_bound == np.inf:
            outcome.end = "infeasible"
    except OutOfTime:
        outcome.end = "time-limit"
    except OutOfRounds:
        outcome.end = "round-limit"
    except KeyboardInterrupt:
        outcome.end = "interrupted"
    finally:
        loop.close()
    outcome.lower_bound = min(outcome.lower_bound, outcome.upper_bound)
    relaxation = loop.master.relaxation
    outcome.size = {
        "variables": relaxation.columns,
        "constraints": relaxation.rows,
        "nonzeros": relaxation.nonzeros,
    }
    return outcome
