"""Finding where a formula has no value, jumps, or has more than one root."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats, Marks, halves
from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.graph import Graph, steps_of
from troprat_solver.formulas.ranges import extremes
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import HIGH, LOW, UNDEFINED
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Domain
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import LARGEST

# The search for a point with no value: its rounds, the boxes halved in each, and boxes × steps.
ROUNDS, BATCH, CHECK_WORK = 1500, 16, 5 * 10**6
FINEST = 2.0**-52  # Of the domain's width: a box this small is taken for a point.
TOUCHING = 1e-9  # Of an argument's range: passing its reach by so little is rounding.
ONE_ROOT = 1e-4  # Of the distance between a root's ends: roots that are closer count as one.

_FAULTS = {
    tape.LOG: "the logarithm of a number that is not above 0",
    tape.LOG1P: "the logarithm of a number that is not above 0",
    tape.XLOGX: "the logarithm of a negative number",
    tape.BRACKET: "the equation of a root has the same sign at both of its ends",
    tape.TAN: "a pole of tan",
    tape.ASIN: "asin of a number beyond ±1",
    tape.ACOS: "acos of a number beyond ±1",
    tape.ACOSH: "acosh of a number below 1",
    tape.ATANH: "atanh of a number that is not within ±1",
}


def doubtful_place(
    source: tape.Source, within: Reference, names: Sequence[str], message: str = ""
) -> str:
    """Halve the boxes that may hold a point with no value, and raise on finding one.

    Possible poles come first, newest first, and then the arguments that may be farthest out of
    reach. Returns a place that is still in doubt when the rounds are used up, if there is one.
    """
    (low, high), width = within.boxes(), within.domain.max - within.domain.min
    waiting, ranks = np.empty((0, 3, len(width))), np.empty(0)
    # The inputs of the inequalities decide whether a box is outside, so they are halved too.
    reads = inputs_of_steps(source, len(width)) | within.domain.walls[:, :-1].any(axis=0)
    in_reach = within.domain.is_cut and _is_always_in_reach(source, within.domain)
    for number in range(min(ROUNDS, CHECK_WORK // (BATCH * len(source.code)))):
        middle = within.domain.clamped(low / 2 + high / 2)
        _, states, culprits, _ = enclose(*source[:2], middle, middle)
        refuse(source, within, names, states > 0, (middle, middle, states, culprits), message)
        _, states, culprits, doubts = enclose(*source[:2], low, high)
        states, doubts = (own * ~within.domain.misses(low, high) for own in (states, doubts))
        room = within.room(low, high) * reads[-1]
        tiny = room.max(axis=1) <= FINEST
        refuse(source, within, names, tiny & (states > 0), (low, high, states, culprits), message)

        doubts = np.where(states > 0, LARGEST * (number + 1), doubts * (not in_reach)) * ~tiny
        urge = room + reads[culprits] * (room > FINEST)  # First halve what is to blame.
        waiting = np.concatenate([waiting, np.stack([low, high, urge], axis=1)[doubts > 0]])
        if not len(ranks := np.append(ranks, doubts[doubts > 0])):
            return ""
        order = np.argsort(-ranks, kind="stable")
        (low, high, urge), rest = waiting[order[:BATCH]].swapaxes(0, 1), order[BATCH:]
        waiting, ranks = waiting[rest], ranks[rest]
        low, high = halves(low, high, urge.argmax(axis=1))
    return place(names, low[0], high[0], width)


def _is_always_in_reach(source: tape.Source, domain: Domain) -> bool:
    """Whether no argument passes its function's reach, though it may touch that along a wall."""
    graph = Graph()
    for at in graph.needed([graph.include(source)]):
        operation, argument, _, number = graph.steps[at]
        start, end = tape.reach.py_func(operation, number)  # type: ignore[attr-defined]
        if (start, end) != (-np.inf, np.inf) and graph.varies(at):
            if graph.unknowns[at]:
                return False
            low, high = extremes(graph.source(argument), domain)
            if not max(start - low, high - end) <= TOUCHING * (high - low) < np.inf:
                return False
    return True


def refuse(
    source: tape.Source,
    within: Reference,
    names: Sequence[str],
    faulty: Marks,
    boxes: Any,
    message: str = "",
) -> None:
    """Raise if a box is faulty. `boxes` has their corners, their states and their culprits."""
    if faulty.any():
        low, high, state, step = (array[faulty.argmax()] for array in boxes)
        where = place(names, low, high, within.domain.max - within.domain.min)
        message = message or "formula has no value at {}: " + _fault(source, step, state)
        raise InvalidInput(message.format(where))


def refuse_several_roots(source: tape.Source, x: Floats, names: Sequence[str]) -> None:
    """An enclosure holds every root, so it is wide even at a point if there are several."""
    graph = Graph()
    for at in graph.needed([graph.include(source)]):
        if (step := graph.steps[at]).operation != tape.ROOT:
            continue
        ends = graph.steps[step.a]
        reach = np.abs(tape.values(graph.source(graph.minus(ends.a, ends.b)), x))
        forms = enclose(*graph.source(at)[:2], x, x)[0]
        if (wide := forms[:, HIGH] - forms[:, LOW] > ONE_ROOT * reach).any():
            row = wide.argmax()
            raise InvalidInput(
                f"formula's root may be anywhere from {forms[row, LOW]:.6g} to"
                f" {forms[row, HIGH]:.6g} at {place(names, x[row], x[row])}. Choose ends that have"
                " one root between them, and no pole"
            )


def across_conditions(source: tape.Source, x: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each condition that these points fall on both sides of, yield close pairs that do."""
    graph, random = Graph(), np.random.default_rng(0)
    steps = (graph.steps[at] for at in graph.needed([graph.include(source)]))
    for test in sorted({int(step.number) for step in steps if step.operation == tape.WHERE}):
        if graph.unknowns[test]:
            continue
        own = graph.source(test)
        holds = tape.values(own, x) < 0
        if holds.any() and not holds.all():
            inside, outside = (random.choice(x[side], 200) for side in (holds, ~holds))
            for _ in range(60):
                middle = inside / 2 + outside / 2
                there = (tape.values(own, middle) < 0)[:, None]
                inside, outside = np.where(there, middle, inside), np.where(there, outside, middle)
            yield inside, outside


def inputs_of_steps(source: tape.Source, inputs: int) -> Any:
    """Return for each step whether it depends on each input."""
    reads = np.zeros((len(source.code), inputs), bool)
    for at, step in enumerate(steps_of(source)):
        reads[at] = reads[list(step.operands)].any(axis=0)
        if step.operation == tape.INPUT:
            reads[at, step.a] = True
    return reads


def _fault(source: tape.Source, step: int, state: int) -> str:
    operation, exponent = source.code[step, 0], source.numbers[step]
    if operation == tape.POWER and state == UNDEFINED:
        return "a root, or a fractional power, of a negative number"
    if operation == tape.POWER and exponent < 0:
        return "a division by 0"
    return _FAULTS.get(operation, "a step of it passes 1e308")


def place(names: Sequence[str], low: Floats, high: Floats, width: Floats | float = 0.0) -> str:
    """Name a point of a box, without the digits that are far below the domain's width."""
    middle = low / 2 + high / 2
    noise = np.maximum(high - low, 1e-15 * np.asarray(width))
    rounded = (
        round(x, -math.ceil(math.log10(unit))) if unit else x
        for x, unit in zip(middle.tolist(), noise.tolist(), strict=True)
    )
    return ", ".join(f"{name[:60]} = {x + 0:.12g}" for name, x in zip(names, rounded, strict=True))
