"""Batteries scheduled over the periods, as part of `Dispatch`."""

from scopf._text import listing
from scopf.formulations.answer_view import AnswerView
from scopf.formulations.block import Block


def schedule_batteries(block: Block) -> None:
    """Those with a state of charge start from it, and end the last period no emptier."""
    batteries = block.batteries
    scheduled = batteries.state_of_charge.notnull()
    if not scheduled.all():
        idle = listing(batteries.battery.values[~scheduled.values])
        block.note(f"Battery {idle} has no state_of_charge, so it is not scheduled.")
    if not scheduled.any():
        return
    initial, power = batteries.state_of_charge.fillna(0), batteries.power * scheduled
    is_last = block.is_first.copy(data=block.is_first.values[::-1])

    charge = block.variable("battery_charge", 0, power)
    discharge = block.variable("battery_discharge", 0, power)
    net = block.variable("battery_power", -power, power)
    stored = block.variable(
        "state_of_charge", is_last * initial, batteries.energy.where(scheduled, 0)
    )
    gained = batteries.charge_efficiency * charge - discharge / batteries.discharge_efficiency
    block.constrain(
        "battery_balance", stored - block.previous(stored, initial) == block.hours * gained
    )
    block.constrain("battery_net", net == discharge - charge)
    block.constrain("battery_converter", charge + discharge <= power)
    block.base.inject(net)
    block.note(_wasting)


def _wasting(answer: AnswerView) -> str | None:
    batteries = answer.grid.batteries
    lossy = (batteries["charge_efficiency"] * batteries["discharge_efficiency"] < 1).to_numpy()
    both = ((answer["battery_charge"] > 1e-4) & (answer["battery_discharge"] > 1e-4)).any("time")
    if not (both & lossy).any():
        return None
    return (
        f"Battery {listing(batteries.index[both.values & lossy])} both charges and discharges "
        "within a period, to be rid of energy."
    )
