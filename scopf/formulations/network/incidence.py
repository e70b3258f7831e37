"""From functions by bus to functions by line, and back."""

from scopf.decomposition.linear import Linear
from scopf.grid.factors import PowerFlow


def across(power_flow: PowerFlow, by_bus: Linear) -> Linear:
    """For each line, the value at its start less that at its end."""
    return by_bus.take(power_flow.start) - by_bus.take(power_flow.end)


def outflow(power_flow: PowerFlow, at_start: Linear, at_end: Linear | None = None) -> Linear:
    """For each bus, what enters its lines. Without `at_end`, they lose nothing."""
    at_end = at_start.times(-1.0) if at_end is None else at_end
    buses = power_flow.buses
    return at_start.grouped(power_flow.start, buses) + at_end.grouped(power_flow.end, buses)
