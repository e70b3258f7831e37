"""Checks for the linearised AC network: its own equations again, and a full AC power flow."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from scopf._arrays import Floats, Ints
from scopf.grid.tables import Grid
from scopf.verify.power_flow import Branches, Topology

_PQ, _PV, _SLACK = 1, 2, 3
#: The model's nearest tangent is within this many radians of an angle, or this share of it.
_TANGENT_REACH = 0.005, 0.3
_BRANCH_COLUMNS = {"resistance": 2, "reactance": 3, "charging": 4, "tap": 8, "shift": 9}


@dataclass(frozen=True)
class Linearised:
    """What the claimed voltages draw from each bus, in MVA, and carry on each line."""

    drawn: Any
    active: Floats
    apparent: Floats
    angle_flow: Floats
    #: MVA of losses that a line is spared by a stand-in too far above its cosine.
    unearned: Floats
    #: MVA that a line takes because its stand-in lies under its cosine.
    fictitious: Floats


def linearised_flows(grid: Grid, branches: Branches, lost: Ints, claim: Any) -> Linearised:
    """The π model in complex form, with a linear stand-in for each product of voltages."""
    series = 1 / (grid._column("line", "resistance") + 1j * grid._column("line", "reactance"))
    own, tap = series + 0.5j * grid._column("line", "charging"), grid._column("line", "tap")
    square, start, end = 2 * claim.voltage - 1, branches.start, branches.end
    across = claim.angle[start] - claim.angle[end] - branches.shift
    product = claim.cosine + claim.voltage[start] + claim.voltage[end] - 2 + 1j * across
    into = grid.base_mva * np.array(
        [
            own.conj() * square[start] / tap**2 - series.conj() * product / tap,
            own.conj() * square[end] - series.conj() * product.conj() / tap,
        ]
    )
    into[:, lost] = 0
    # The shunt's MW at nominal voltage are in the demand already.
    drawn = grid._column("bus", "shunt_load") * (square - 1) + 0j
    drawn -= 1j * grid._column("bus", "shunt_reactive") * square
    np.add.at(drawn, start, into[0])
    np.add.at(drawn, end, into[1])
    # A tangent lies above the cosine by at most half the square of the distance to its point.
    distance = np.maximum(_TANGENT_REACH[0], _TANGENT_REACH[1] * np.abs(across))
    size, above = grid.base_mva * np.abs(series), claim.cosine - np.cos(across)
    size[lost] = 0
    unearned, fictitious = size * (above - distance**2 / 2), -2 * size * above
    apparent, angle_flow = np.abs(into).max(axis=0), branches.mw_per_radian * across
    return Linearised(drawn, into[0].real, apparent, angle_flow, unearned, fictitious)


def ac_power_flow(
    grid: Grid,
    branches: Branches,
    topology: Topology,
    lost: Ints,
    claim: Any,
    power: Any,
    held: Any,
) -> tuple[Floats, Floats, Floats] | None:
    """Voltages, MVA, and MVA over voltage on each line, by PYPOWER. None if it does not converge.

    `power` is the MVA injected at each bus. The `held` buses keep the claimed voltage, and one
    in each island takes up the error in the losses.
    """
    from pypower.ppoption import ppoption
    from pypower.runpf import runpf

    kind = np.where(held, _PV, _PQ)
    by_output = np.lexsort((-power.real, ~held))
    kind[by_output[np.unique(topology.island[by_output], return_index=True)[1]]] = _SLACK
    number, shunt = np.arange(len(kind)), grid._column("bus", "shunt_load")
    bus = np.zeros((len(kind), 13))
    bus[:, :6] = np.c_[
        number, kind, -power.real - shunt, -power.imag, shunt, grid._column("bus", "shunt_reactive")
    ]
    bus[:, 7:9] = np.c_[claim.voltage, np.degrees(claim.angle)]
    sources = np.flatnonzero(kind != _PQ)
    gen = np.zeros((len(sources), 21))
    gen[:, 0], gen[:, 3:5], gen[:, 5], gen[:, 7] = sources, (1e9, -1e9), claim.voltage[sources], 1
    branch = np.zeros((len(branches.start), 13))
    branch[:, :2], branch[:, 10] = np.c_[branches.start, branches.end], 1
    for name, column in _BRANCH_COLUMNS.items():
        branch[:, column] = grid._column("line", name)
    branch[lost, 10] = 0
    case = {"version": "2", "baseMVA": grid.base_mva, "bus": bus, "gen": gen, "branch": branch}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30))
    if not converged:
        return None
    voltage, flows = solved["bus"][:, 7], solved["branch"][:, 13:17]
    apparent = np.hypot(flows[:, ::2], flows[:, 1::2])
    current = apparent / voltage[np.c_[branches.start, branches.end]]
    return voltage, apparent.max(axis=1), current.max(axis=1)
