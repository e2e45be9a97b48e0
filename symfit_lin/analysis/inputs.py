"""The parts of differential equations that depend on the time, and on no state."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import holds, name_of, nodes, partition, symbols_in
from symfit_lin.formula.functions import call

_CONDITIONS = ("less", "less_equal")
_STEPS = ("heaviside", "sign", "floor", "ceil", "round")
_MOST_SHAPES = 6  # of one input


def switches(rates: Sequence[Expr], time: Symbol, states: frozenset[Symbol]) -> list[Expr]:
    """For each jump or kink in the time, an expression that changes its value there and nowhere else."""
    found = []
    for node in nodes(rates):
        name = name_of(node)
        if not holds(node, {time}) or holds(node, states):
            continue
        if name in _STEPS:
            found.append(node)
        elif name in _CONDITIONS:
            found.append(call("where", node, 1, 0))
        elif name == "mod":
            found.append(call("floor", node.args[0] / node.args[1]))
        elif name == "abs":
            found.append(call("sign", node.args[0]))
        elif name in ("min", "max"):
            found += [call("sign", own - node.args[0]) for own in node.args[1:]]
        elif node.is_Pow and node.exp == 2 and not holds(derivative(node.base, time), {time}):
            # The centre of a pulse, which may be too narrow for any grid.
            found.append(call("sign", node.base))
    return found


def inputs(rates: Sequence[Expr], time: Symbol, states: frozenset[Symbol]) -> list[Expr]:
    """The largest pieces that may hold a pulse, without their constant factors."""

    def below(e: Expr) -> Iterator[Expr]:
        if not holds(e, {time}) or e == time or name_of(e) in (*_CONDITIONS, *_STEPS):
            return
        if holds(e, states) or e.is_Add or e.is_Mul or name_of(e) in ("where", "and", "or", "not"):
            yield from (own for argument in e.args for own in below(argument))
        else:
            yield e

    return list(dict.fromkeys(own for rate in rates for own in below(rate)))


def by_shape(e: Expr, time: Symbol) -> dict[Expr, Expr]:
    """``e`` as a sum of functions of the time, each with its constant factor."""
    factors: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(e):
        varying, constant = partition(sympy.Mul.make_args(term), frozenset([time]))
        total = next((own for own in varying if own.is_Add), None)
        if total is not None and len(varying) == 1:
            for shape, factor in by_shape(total, time).items():
                factors[shape] += factor * sympy.Mul(*constant)
        elif term != 0:
            factors[sympy.Mul(*varying)] += sympy.Mul(*constant)
    return dict(factors)


def generator_of(shape: Expr, time: Symbol) -> tuple[list[Expr], list[list[Expr]]] | None:
    """A linear system whose first state is this function: its states, and its matrix. None if it has none.

    ``cos(w*t)`` has the states ``cos(w*t)`` and ``sin(w*t)``. So it is with any product of waves,
    exponentials and whole powers.
    """
    calls = (node for node in nodes([shape]) if isinstance(node, Call) and holds(node, {time}))
    if any(name_of(own) not in ("sin", "cos", "exp", "group") for own in calls):
        return None
    states, slopes = [shape], []
    for state in states:
        slopes.append(by_shape(derivative(state, time), time))
        states += [own for own in slopes[-1] if own not in states]
        if len(states) > _MOST_SHAPES:
            return None
    return states, [[slope.get(own, S.Zero) for own in states] for slope in slopes]


def frequencies(rates: Sequence[Expr], time: Symbol, states: frozenset[Symbol]) -> list[Expr]:
    """Of the waves that drive the system."""
    waves = (node for node in nodes(rates) if name_of(node) in ("sin", "cos") and not holds(node, states))
    slopes = (derivative(wave.args[0], time) for wave in waves)
    return list(dict.fromkeys(own for own in slopes if symbols_in(own) and not holds(own, {time})))
