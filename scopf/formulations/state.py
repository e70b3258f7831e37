"""A state of the grid on a contingency's timeline, as stages describe it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import linopy
import numpy as np
import xarray as xr

from scopf._arrays import Floats
from scopf._errors import InputError
from scopf._text import listing
from scopf.grid.ratings import factor_and_mw, rating_column
from scopf.grid.values import PerElement, positions

if TYPE_CHECKING:
    from scopf.formulations.block import Block

_ANGLE_ENDS = "angle_min", "angle_max"

Term: TypeAlias = linopy.Variable | linopy.LinearExpression | xr.DataArray


@dataclass(frozen=True)
class Injection:
    stage: str
    term: Term
    at: str | Sequence[Hashable]
    as_load: bool


@dataclass(frozen=True)
class Earlier:
    """The base state some periods ago. Before the first period, it is that of the first."""

    periods: int


@dataclass(frozen=True)
class FlowLimit:
    """`lower - relief <= flow <= upper + relief`, in MW over `line`.

    A limit that comes from a rating has that rating's `factor`, by which uprating counts.
    """

    stage: str
    name: str
    lower: xr.DataArray
    upper: xr.DataArray
    factor: xr.DataArray | None
    on_angle: bool


@dataclass
class State:
    """What is injected in one state, and which limits its flows obey.

    A state after an outage holds the base state's injections, less those of lost elements, and
    its own on top. What is injected just after the outage has faded out by the settled state.
    """

    name: str
    _block: "Block" = field(repr=False)
    _injections: list[Injection] = field(default_factory=list, repr=False)
    _limits: list[FlowLimit] = field(default_factory=list, repr=False)
    _participation: Floats | None = field(default=None, repr=False)
    _released: list[tuple[str, int]] = field(default_factory=list, repr=False)

    @property
    def is_limited(self) -> bool:
        """Whether a stage built so far constrains this state's flows."""
        arguments = (a for constraint in self._block._convex for a in constraint.arguments)
        return bool(self._limits) or any(argument is self for argument in arguments)

    def inject(
        self, power: Term, at: str | Sequence[Hashable] = "bus", *, as_load: bool = False
    ) -> None:
        """Put MW into the grid, over `bus`, `unit`, `battery`, `hvdc` or `line`.

        `at` is the column of the element's table that holds its bus, such as "to_bus". For
        power over a dimension of your own, it is a list of buses. With `as_load` the power is load
        that is not served, and reactive load falls with it.
        """
        self._injections.append(Injection(self._block._stage, self._block._own(power), at, as_load))

    def limit(self, rating: PerElement = 1.0, lines: Iterable[Hashable] | None = None) -> None:
        """Hold flows to a factor on the normal rating, or to the emergency rating of this name.

        `lines` restricts the limit to some lines.
        """
        grid, index = self._block.grid, self._block.grid._labels("line")
        factors, mw = factor_and_mw(grid, rating)
        if lines is not None:
            mw = np.where(np.isin(range(len(index)), positions(index, lines, "lines")), mw, np.inf)
        if isinstance(rating, str):
            column, limited = rating_column(rating), np.isfinite(np.atleast_2d(mw)).any(axis=0)
            if len(unset := index[np.isnan(grid._column("line", column)) & limited]):
                self._block.note(f"Line {listing(unset)} has no {column}: the normal one holds.")
        factor = xr.DataArray(factors, coords=[index])
        most = factor * grid._labelled(mw, "line")
        self._add("rating", -most, most, factor.where(np.isfinite(factor), 0))

    def release(self, lines: Iterable[Hashable]) -> None:
        """Lift the limits that come from ratings off some lines, for a limit of your own."""
        at = positions(self._block.grid._labels("line"), lines, "lines")
        self._released += [(self._block._stage, line) for line in at.tolist()]

    def earlier(self, periods: int) -> Earlier:
        """The base state's flows some periods ago, as an argument of a convex constraint."""
        if self.name != "base":
            raise InputError("An outage lasts one period, so only the base state has a past.")
        return Earlier(periods)

    def limit_mw(self, most: xr.DataArray) -> None:
        """Hold flows, in either direction, to these MW over `line`."""
        self._add("mw", -most, most)

    def limit_angles(self) -> None:
        """Hold the angle across each line to the grid's `angle_min` and `angle_max`."""
        lines = self._block.lines
        per_degree = np.radians(self._block.grid.base_mva) / (lines.reactance * lines.tap)
        one, other = (per_degree * (lines[end] - lines["shift"]) for end in _ANGLE_ENDS)
        self._add("angle", np.minimum(one, other), np.maximum(one, other))

    def share_imbalance(self, participation: PerElement | None = None) -> None:
        """Let an island's units make up what it loses, in fixed shares and within their limits.

        By default a unit's share follows its `pmax`, and one that cannot move has none.
        """
        block, what = self._block, "participation"
        if self.name == "base":
            raise InputError("The base state has no outage whose imbalance could be shared.")
        if participation is None:
            pmin, pmax = (block.grid._series("unit", name) for name in ("pmin", "pmax"))
            shares = np.where(pmax > pmin, np.maximum(pmax, 0), 0)
        else:
            shares = block.per("unit", participation, what, default=0.0, least=0).values
        shares = np.broadcast_to(shares, (block.periods, shares.shape[-1]))
        if self._participation is not None and not np.array_equal(self._participation, shares):
            raise InputError(f"Another stage has different {what} factors. Give both the same.")
        self._participation = shares

    def _add(
        self,
        kind: str,
        lower: xr.DataArray,
        upper: xr.DataArray,
        factor: xr.DataArray | None = None,
    ) -> None:
        name = f"{self.name}_{kind}"
        if any(limit.name == name for limit in self._limits):
            name += f"_{len(self._limits) + 1}"
        self._limits.append(
            FlowLimit(self._block._stage, name, lower, upper, factor, kind == "angle")
        )
