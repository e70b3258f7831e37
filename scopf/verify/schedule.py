"""What joins one period to the next: ramps, stored energy and commitment, checked in sequence.

Arrays have a row for each period. `flag` takes a check's name, an element kind and its excess.
"""

from collections.abc import Callable

import numpy as np

from scopf._arrays import Floats
from scopf.grid.tables import Grid
from scopf.verify.audit import Values

Flag = Callable[[str, str, Floats], None]


def ramps(grid: Grid, values: Values, flag: Flag) -> None:
    hours = grid.period_minutes / 60
    rise = np.diff(values("dispatch"), axis=0, prepend=grid._column("unit", "initial_output")[None])
    up, down = (hours * grid._column("unit", f"hourly_ramp_{way}") for way in ("up", "down"))
    flag("hourly ramp", "unit", np.nan_to_num(np.fmax(rise - up, -rise - down), neginf=0))


def storage(grid: Grid, values: Values, flag: Flag) -> None:
    names = "state_of_charge", "power", "energy", "charge_efficiency", "discharge_efficiency"
    initial, power, energy, charging, discharging = (grid._column("battery", n) for n in names)
    if np.isnan(initial).all():
        return
    initial = np.nan_to_num(initial)
    charge, discharge = values("battery_charge"), values("battery_discharge")
    gained = (charging * charge - discharge / discharging) * grid.period_minutes / 60
    stored = initial + gained.cumsum(axis=0)
    flag(
        "scheduled power",
        "battery",
        np.maximum(charge + discharge - power, -np.minimum(charge, discharge)),
    )
    flag("net power", "battery", np.abs(discharge - charge - values("battery_power")))
    flag("state of charge", "battery", np.abs(stored - values("state_of_charge")))
    least = np.zeros(stored.shape)
    least[-1] = initial
    flag("stored energy", "battery", np.maximum(least - stored, stored - energy))


def commitment(grid: Grid, values: Values, flag: Flag) -> float:
    """Walk through the periods as each unit would. Gives the cost of starts and stops."""
    units, hours, cost = grid.units, grid.period_minutes / 60, 0.0
    on, output, reserve = values("on") > 0.5, values("dispatch"), values("spinning_reserve")
    excess = {
        check: np.zeros(on.shape)
        for check in ("minimum time", "start or stop limit", "hourly ramp")
    }
    for at, unit in enumerate(units.to_dict("records")):
        held = unit["initial_hours"] if unit["committable"] else np.inf
        was_on = on[0, at] if np.isnan(held) else held > 0
        lasted = np.inf if np.isnan(held) else abs(held)
        before, reached = (0.0 if held < 0 else unit["initial_output"],) * 2
        for period, is_on in enumerate(on[:, at]):
            reach = output[period, at] + reserve[period, at]
            if is_on != was_on:
                excess["minimum time"][period, at] = (
                    unit["min_up" if was_on else "min_down"] - lasted
                )
                over = reach - unit["startup_limit"] if is_on else reached - unit["shutdown_limit"]
                excess["start or stop limit"][period, at] = np.nan_to_num(over, neginf=0)
                tiers = unit["startup_points"] or [(0, unit["startup_cost"])]
                starting = max(
                    [tiers[0][1], *(price for lag, price in tiers if lag <= lasted + 1e-6)]
                )
                cost, lasted = cost + (starting if is_on else unit["shutdown_cost"]), 0.0
            above = before - unit["pmin"] * was_on + unit["pmin"] * is_on
            up, down = hours * unit["hourly_ramp_up"], hours * unit["hourly_ramp_down"]
            over = np.fmax(reach - above - up, above - output[period, at] - down)
            excess["hourly ramp"][period, at] = np.nan_to_num(over, neginf=0)
            was_on, lasted, before, reached = is_on, lasted + hours, output[period, at], reach
    for check, amounts in excess.items():
        flag(check, "unit", amounts)
    if (required := grid._profile("spinning_reserve")) is not None:
        flag("spinning reserve", "", (required - reserve.sum(axis=1))[:, None])
    return cost
