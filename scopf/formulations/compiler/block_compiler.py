"""Build the stages once with linopy, and compile what they declare into a template."""

from collections.abc import Sequence
from dataclasses import replace

import linopy
import numpy as np

from scopf._arrays import Floats, Ints
from scopf._errors import InputError, blaming
from scopf.decomposition.linear import Linear, Rows
from scopf.formulations.block import Block
from scopf.formulations.compiler.extraction import Extractor
from scopf.formulations.compiler.parts import split_into_parts
from scopf.formulations.compiler.state_compiler import StateCompiler
from scopf.formulations.declarations import Cost
from scopf.formulations.outages.adversary import WORST_CASE_COST, WORST_CASE_COVER
from scopf.formulations.outages.outage_list import OutageList
from scopf.formulations.stage import Stage
from scopf.formulations.template import Part, Price, Template


def build(stages: Sequence[Stage], outages: OutageList) -> Block:
    # The older convention pairs operands by position, whatever their labels.
    with linopy.options as options:
        options(semantics="v1")
        block = Block(outages.power_flow.grid, outages, stages)
        for stage in stages:
            block._run(stage, stage.prepare)
        for stage in stages:
            block._run(stage, stage.build)
    return block


def compile_block(block: Block) -> Template:
    if block.model.objective.expression.nterm:
        raise InputError("A stage set the model's objective. Add costs with `block.cost`.")
    read = Extractor(block.model, block._outages, block._owner)
    first_rows, own_rows, row_element, row_period = _rows(block, read)
    if block._adversary is not None:
        covering = read.variables.families[WORST_CASE_COST]
        read.constraints.add(WORST_CASE_COVER, covering.indexes, per_outage=True)
    prices = [_price(block, read, cost) for cost in block._costs]
    first_prices = tuple(price for price, _ in prices if not price.per_outage)
    columns = replace(
        read.first,
        cost=sum((price.linear for price in first_prices), read.first.cost),
        square=sum((price.square for price in first_prices), read.first.square),
    )
    states = StateCompiler(block, read)
    convex = [one for constraint in block._convex for one in states.convex(constraint)]
    later = [states.state(state) for state in (block.after, block.settled) if states.is_used(state)]

    parts: list[Part] = []
    for period in range(read.count):
        rows = np.flatnonzero(row_period == period)
        whole = Part(
            period,
            tuple(by_period[period] for by_period in later),
            read.own,
            read.own_element,
            own_rows.take(rows),
            row_element[rows],
            tuple(
                replace(
                    price,
                    constant=price.constant[at == period],
                    element=price.element[at == period],
                )
                for price, at in prices
                if price.per_outage
            ),
            tuple(one for one in convex if one.per_outage and one.period == period),
        )
        parts += split_into_parts(whole, read.own_period == period, len(columns))
    return Template(
        read.variables,
        read.constraints,
        block._owner,
        columns,
        first_rows,
        first_prices,
        tuple(one for one in convex if not one.per_outage),
        states.state(block.base),
        tuple(parts),
        states.upratings,
        block._adversary,
        states.running(),
    )


def _rows(block: Block, read: Extractor) -> tuple[Rows, Rows, Ints, Ints]:
    """The first-stage rows, and the per-outage rows with the element and period of each."""
    first: list[Rows] = []
    own: list[Rows] = []
    elements, periods = [np.empty(0, int)], [np.empty(0, int)]
    for name, constraint in block.model.constraints.items():
        with blaming(block._owner[name]):
            rows, entries, layout = read.rows(name, constraint)
            (own if layout.per_outage else first).append(rows)
            if layout.per_outage:
                elements.append(read.elements(layout)[entries])
                periods.append(read.periods(layout)[entries])
                read.require_within(rows.body, periods[-1])
    return Rows.stack(first), Rows.stack(own), np.concatenate(elements), np.concatenate(periods)


def _price(block: Block, read: Extractor, cost: Cost) -> tuple[Price, Ints]:
    """A cost, and the period of each of its constants."""
    after_outage = cost.probability is not None or cost.worst_case
    with blaming(cost.stage):
        linear, squares, layout = read.quadratic(cost.term)
        if cost.probability is not None and block._adversary is not None:
            raise InputError("an adversary's outages have no probability. Leave it out.")
        if cost.worst_case and (len(squares.value) or linear.constant.any()):
            raise InputError("A worst-case cost must be linear, with no constant.")
        per_outage = np.concatenate([linear.column, squares.column]) < 0
        if after_outage and not per_outage.all():
            raise InputError("A cost with a probability may use only per-outage variables.")
        if not after_outage and per_outage.any():
            raise InputError("A cost on a per-outage variable needs each outage's probability.")
        # A cost per hour that names no period runs through all of them.
        repeats = 1 if cost.once or "time" in layout.dims or per_outage.any() else read.count
        # The worst case is covered per hour, and its cover is what the objective pays for.
        hours = 1.0 if cost.once or cost.worst_case else block.hours
        size = len(read.own if after_outage else read.first)
        price = Price(
            cost.stage,
            hours * repeats * _by_column(linear, size),
            hours * repeats * _by_column(squares, size),
            hours * np.tile(linear.constant, repeats),
            np.tile(read.elements(layout), repeats),
            cost.probability,
            cost.worst_case,
        )
        if (price.square < 0).any():
            raise InputError("A squared cost is negative, so the cost is not convex.")
        if "time" in layout.dims:
            return price, read.periods(layout)
    return price, np.repeat(np.arange(repeats), layout.size)


def _by_column(linear: Linear, size: int) -> Floats:
    column = np.where(linear.column < 0, ~linear.column, linear.column)
    return np.bincount(column, linear.value, size).astype(float)
