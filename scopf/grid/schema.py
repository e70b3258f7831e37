"""The columns of each grid table, and the checks on what users put in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from scopf._errors import InputError
from scopf._text import choices, listing

_REQUIRED = object()
NAN, INF = float("nan"), float("inf")


@dataclass(frozen=True)
class Column:
    """A number may be NaN (not given) only if its default is, and infinite only as a limit."""

    default: Any = _REQUIRED
    kind: Literal["number", "limit", "flag", "bus", "text", "curve"] = "number"
    least: float = -INF


_COMMON = {"name": Column("", "text"), "in_service": Column(True, "flag")}
_COSTS = {
    "cost_fixed": Column(NAN),
    "cost_linear": Column(NAN),
    "cost_quadratic": Column(NAN),
    "cost_points": Column(None, "curve"),
}
_ENDS = {"from_bus": Column(kind="bus"), "to_bus": Column(kind="bus")}

COLUMNS: dict[str, dict[str, Column]] = {
    "bus": {
        "load": Column(0.0),
        "shunt_load": Column(0.0),
        "voltage": Column(NAN, least=0),
        "reference": Column(False, "flag"),
        "reactive_load": Column(0.0),
        "shunt_reactive": Column(0.0),
        "vmin": Column(0.9, "limit"),
        "vmax": Column(1.1, "limit"),
        **_COMMON,
    },
    "line": {
        **_ENDS,
        "reactance": Column(),
        "rating": Column(INF, "limit", least=0),
        "short_term_rating": Column(NAN, "limit", least=0),
        "emergency_rating": Column(NAN, "limit", least=0),
        "tap": Column(1.0, least=0),
        "shift": Column(0.0),
        "angle_min": Column(-INF, "limit"),
        "angle_max": Column(INF, "limit"),
        "resistance": Column(0.0),
        "charging": Column(0.0),
        "transformer": Column(False, "flag"),
        **_COMMON,
    },
    "unit": {
        "bus": Column(kind="bus"),
        "pmin": Column(0.0, "limit"),
        "pmax": Column(kind="limit"),
        **_COSTS,
        "ramp_up": Column(NAN, "limit", least=0),
        "ramp_down": Column(NAN, "limit", least=0),
        "startup_cost": Column(0.0),
        "startup_points": Column(None, "curve"),
        "shutdown_cost": Column(0.0),
        "hourly_ramp_up": Column(NAN, "limit", least=0),
        "hourly_ramp_down": Column(NAN, "limit", least=0),
        "startup_limit": Column(NAN, "limit", least=0),
        "shutdown_limit": Column(NAN, "limit", least=0),
        "min_up": Column(0.0, least=0),
        "min_down": Column(0.0, least=0),
        "initial_hours": Column(NAN, "limit"),
        "initial_output": Column(NAN),
        "must_run": Column(False, "flag"),
        "committable": Column(True, "flag"),
        "qmin": Column(-INF, "limit"),
        "qmax": Column(INF, "limit"),
        **_COMMON,
    },
    "hvdc": {
        **_ENDS,
        "pmin": Column(kind="limit"),
        "pmax": Column(kind="limit"),
        "loss_fixed": Column(0.0),
        "loss_share": Column(0.0),
        **_COSTS,
        **_COMMON,
    },
    "battery": {
        "bus": Column(kind="bus"),
        "power": Column(least=0),
        "energy": Column(INF, "limit", least=0),
        "state_of_charge": Column(NAN, least=0),
        "charge_efficiency": Column(1.0),
        "discharge_efficiency": Column(1.0),
        **_COMMON,
    },
}

#: What each element's table is called: as an argument, an attribute, a file or a sheet.
TITLES = {"bus": "buses", "line": "lines", "unit": "units", "hvdc": "hvdc", "battery": "batteries"}

# MATPOWER's conventions, which hold for tables from any source.
_ZERO_MEANS = {
    "rating": INF,
    "short_term_rating": NAN,
    "emergency_rating": NAN,
    "tap": 1.0,
    "voltage": NAN,
}

TableLike = pd.DataFrame | Mapping[str, Any] | list[dict[str, Any]] | None


def bus_columns(element: str) -> list[str]:
    return [name for name, column in COLUMNS[element].items() if column.kind == "bus"]


def clean_table(element: str, source: TableLike) -> pd.DataFrame:
    """Return the table with every column present, typed and checked."""
    given = _labelled(element, source)
    for name in given.columns:
        if name not in COLUMNS[element]:
            raise InputError(
                f"The {element} table has no column {name!r}. {choices(name, COLUMNS[element])}"
            )
    columns = {}
    for name, column in COLUMNS[element].items():
        if name in given:
            columns[name] = _typed(element, name, column, given[name])
        elif column.default is not _REQUIRED:
            columns[name] = np.full(len(given), column.default)
        elif len(given):
            raise InputError(f"The {element} table needs a column {name!r}.")
        else:
            columns[name] = np.empty(0)
    return pd.DataFrame(columns, index=given.index)


def refuse(element: str, wrong: "pd.Series[Any]", problem: str) -> None:
    """Raise an error that names the rows where `wrong` holds, if there are any."""
    if wrong.any():
        raise InputError(f"{element} {listing(wrong.index[wrong.to_numpy()])}: {problem}")


def _labelled(element: str, source: TableLike) -> pd.DataFrame:
    try:
        table = pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {element} table is not a table of equal columns: {error}") from None
    if element in table.columns:
        table = table.set_index(element)
    elif isinstance(table.index, pd.RangeIndex) and not table.index.name and not table.index.start:
        table.index = pd.RangeIndex(1, len(table) + 1)
    labels = pd.Index(table.index.tolist(), name=element, tupleize_cols=False)
    if labels.hasnans:
        raise InputError(f"A row of the {element} table has no label. Give it one.")
    if labels.has_duplicates:
        twice = listing(labels[labels.duplicated()].unique())
        raise InputError(f"{element} {twice}: the label is used twice. Give each row its own.")
    return table.set_axis(labels if len(labels) else labels.astype(int))


def _typed(element: str, name: str, column: Column, values: "pd.Series[Any]") -> Any:
    if column.kind == "bus":
        return values.to_numpy()
    if column.kind == "text":
        return values.fillna("").astype(str).to_numpy()
    if column.kind == "curve":
        curves = np.empty(len(values), dtype=object)
        for row, (label, points) in enumerate(values.items()):
            curves[row] = _curve(f"{element} {label}: {name}", points)
        return curves
    if column.kind == "flag":
        refuse(element, ~values.isin([0, 1, True, False]), f"{name} must be true or false.")
        return values.to_numpy(dtype=bool)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    optional = column.default is NAN
    refuse(
        element,
        numbers.isna() & (values.notna() | (not optional)),
        f"{name} is not a number. Give it a value.",
    )
    if column.kind != "limit":
        refuse(element, numbers.abs() == INF, f"{name} is infinite. Give it a finite value.")
    refuse(element, numbers < column.least, f"{name} is negative. It must be 0 or more.")
    array = numbers.to_numpy()
    return np.where(array == 0, _ZERO_MEANS[name], array) if name in _ZERO_MEANS else array


def _curve(owner: str, points: Any) -> tuple[tuple[float, float], ...] | None:
    if points is None or (isinstance(points, float) and np.isnan(points)):
        return None
    try:
        curve = tuple((float(power), float(cost)) for power, cost in points)
    except (TypeError, ValueError):
        raise InputError(f"{owner} must be pairs of numbers, each ending in a cost.") from None
    rising = all(left[0] < right[0] for left, right in pairwise(curve))
    if len(curve) < 2 or not rising or not np.isfinite(curve).all():
        raise InputError(f"{owner} needs two or more finite points, in rising order.")
    return curve
