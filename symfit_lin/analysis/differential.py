"""Differential equations as functions of the time and the parameters, which a formula can call.

``A' = -k*A; B' = k*A - m*B; A(0) = A0; B(0) = 0`` is linear with constant coefficients. So B becomes
``A0*state1_from0(t, k, m)``, where the function is an entry of a matrix exponential and A0 is a linear
parameter. Any other system is integrated, and its states are ``state0(t, ...)``, ``state1(t, ...)``. The
arguments after the time are the names in the equations, in alphabetical order.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative, undo
from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call, Function, call_class, differenced
from symfit_lin.formula.expressions import holds, is_complex, is_user_call, name_of, nodes, symbols_in
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.formula.program import Program
from symfit_lin.solvers.trajectories import Integrator, LinearSolver

_COMPARISONS = ("less", "less_equal", "min", "max")
_KINKS = ("abs", "min", "max")  # the other functions that are not smooth jump


class DifferentialSystem:
    """A system of first order.

    Attributes
    ----------
    time, start : Symbol, float
    states, rates, initial : tuple
        A state of higher order is followed by its derivatives.
    arguments : tuple of Symbol
    is_linear : bool
        Whether it is so in the states, with constant coefficients.
    solutions : dict
        Each state, and each highest derivative, as an expression of the time and the parameters.
    calls : dict
        The functions in those, by name.
    """

    def __init__(
        self,
        formula: ModelFormula,
        rates: Mapping[str, Expr],
        initial: Mapping[str, Expr],
        known: Collection[str],
    ) -> None:
        """``rates`` has the difference of each equation's sides. The ``known`` names are not fitted."""
        self.time, self.start = Symbol(formula.reading.time or "t"), formula.statements.initial_time
        orders = {state: own.order for state, own in formula.statements.rates.items()}
        highest = _highest_derivatives(formula, rates, orders)
        self.states = tuple(Symbol(state + "'" * n) for state, order in orders.items() for n in range(order))
        self.rates = tuple(highest.get(following := Symbol(f"{own}'"), following) for own in self.states)
        self.initial = tuple(initial[own.name].xreplace({self.time: S(self.start)}) for own in self.states)
        self._refuse_unusable(formula)
        self._jacobian = [derivative(rate, state) for rate in self.rates for state in self.states]
        inside = frozenset([self.time, *self.states])
        self.is_linear = (
            not any(holds(own, inside) for own in self._jacobian)
            and not any(holds(node, inside) for node in nodes(self.rates) if isinstance(node, Call))
            and not any(holds(own, {self.time}) for own in self.rates)
        )
        used = symbols_in(sympy.Tuple(*(self._jacobian if self.is_linear else (*self.rates, *self.initial))))
        self.arguments = tuple(sorted(used - inside, key=str))
        self._varied = tuple(j for j, own in enumerate(self.arguments) if own.name not in known)
        self.calls: dict[str, type[Call]] = {}
        self.solutions = dict(
            zip(
                self.states, self._by_exponential() if self.is_linear else self._by_integration(), strict=True
            )
        )
        self.solutions |= {name: rate.xreplace(self.solutions) for name, rate in highest.items()}

    def _refuse_unusable(self, formula: ModelFormula) -> None:
        for state, rate, value in zip(self.states, self.rates, self.initial, strict=True):
            place = formula.statements.place_of(state.name.rstrip("'"))
            if is_complex(rate) or is_complex(value):
                raise FormulaError(
                    f"{state} is complex.\n{place}\nWrite an equation for each of its two parts."
                )
            if any(name_of(node) in ("conv", "broaden", "spline_basis") for node in nodes([rate, value])):
                raise FormulaError(
                    f"conv, broaden and spline cannot stand in a differential equation.\n{place}\nApply them "
                    "to its solution, in a statement of their own."
                )
            if any(own.name.rstrip("'") in formula.rates for own in symbols_in(value)):
                raise FormulaError(
                    f"The initial value of {state} holds a state.\n{place}\nUse a parameter for both."
                )

    def _by_exponential(self) -> list[Expr]:
        """A constant term of a rate is one more state, which keeps its initial value."""
        size, at_zero = len(self.states), dict.fromkeys(self.states, S.Zero)
        inputs = {i: own for i, rate in enumerate(self.rates) if (own := rate.xreplace(at_zero)) != 0}
        rows = [
            [*self._jacobian[i * size : (i + 1) * size], *(S(int(i == k)) for k in inputs)]
            for i in range(size)
        ]
        rows += [[S.Zero] * (size + len(inputs))] * len(inputs)
        amounts = {j: own for j, own in enumerate([*self.initial, *inputs.values()]) if own != 0}
        entries = [own for row in rows for own in row]
        slopes = [derivative(own, self.arguments[j]) for j in self._varied for own in entries]
        solver = LinearSolver(
            self.start, (), Program(self.arguments, entries + slopes), len(rows), tuple(amounts)
        )
        names = [f"state{i}_from{j}" for i in range(len(rows)) for j in amounts]

        def by_time(entry: int, values: Sequence[Expr]) -> Expr:
            i, n = divmod(entry, len(amounts))
            return sympy.Add(
                *(own * value for own, value in zip(rows[i], values[n :: len(amounts)], strict=True))
            )

        values = self._define(names, solver, by_time)
        reached = _reached(rows)
        return [
            sympy.Add(
                *(
                    amount * values[i * len(amounts) + n]
                    for n, (j, amount) in enumerate(amounts.items())
                    if i in reached[j]
                )
            )
            for i in range(size)
        ]

    def _by_integration(self) -> list[Expr]:
        inputs, varied = [self.time, *self.states, *self.arguments], [self.arguments[j] for j in self._varied]
        moving = frozenset([*self.states, *varied])
        rough = [node for node in nodes(self.rates) if isinstance(node, Call) and not node.function.smooth]
        jumps = [node for node in rough if name_of(node) not in (*_KINKS, "where")]
        breaks = [
            self._time_of(node)
            for node in rough
            if holds(node, {self.time}) and name_of(node) not in ("where", "and", "or", "not")
        ]
        has_own_input = any(is_user_call(node) and holds(node, {self.time}) for node in nodes(self.rates))
        solver = Integrator(
            self.start,
            (),
            len(self.states),
            initial=Program(
                self.arguments, [*self.initial, *(derivative(own, p) for p in varied for own in self.initial)]
            ),
            breaks=Program(self.arguments, [own for own in breaks if own is not None]),
            rates=Program(inputs, self.rates),
            with_slopes=Program(
                inputs, [*self.rates, *(derivative(own, self.time) for own in self.rates), *self._jacobian]
            ),
            with_sensitivities=Program(
                inputs,
                [*self.rates, *self._jacobian, *(derivative(own, p) for p in varied for own in self.rates)],
            ),
            has_moving_jumps=any(holds(node, moving) for node in jumps),
            has_hidden_breaks=has_own_input or None in breaks,
        )

        def by_time(entry: int, values: Sequence[Expr]) -> Expr:
            return self.rates[entry].xreplace(dict(zip(self.states, values, strict=True)))

        return self._define([f"state{i}" for i in range(len(self.states))], solver, by_time)

    def _time_of(self, node: Expr) -> Expr | None:
        """When a switch is thrown, if it is so once and the states have no say."""
        if name_of(node) not in (*_COMPARISONS, "heaviside", "sign", "abs"):
            return None
        gap = node.args[0] - node.args[1] if name_of(node) in _COMPARISONS else node.args[0]
        slope = derivative(gap, self.time)
        if slope == 0 or holds(slope, {self.time}) or holds(gap, frozenset(self.states)):
            return None
        return undo(gap, S.Zero, self.time, S.One)

    def _define(
        self,
        names: list[str],
        solver: LinearSolver | Integrator,
        by_time: Callable[[int, Sequence[Expr]], Expr],
    ) -> list[Expr]:
        """A function for each entry of the solver, applied to the time and the arguments."""
        fuller, inputs = replace(solver, varied=self._varied), (self.time, *self.arguments)

        def partials(entry: int, *args: Expr) -> tuple[Expr, ...]:
            found = list(by_differences[entry](*args))
            found[0] = by_time(entry, values).xreplace(dict(zip(inputs, args, strict=True)))
            for n, j in enumerate(self._varied, 1):
                found[1 + j] = derivatives[n * len(names) + entry](*args)
            return tuple(found)

        by_differences = [
            differenced(name, partial(_entry_of, solver, k), user=True) for k, name in enumerate(names)
        ]
        derivatives = {
            k: call_class(
                Function(f"sensitivity{k}", fuller, _no_derivative, user=True, entry=k, extends=solver)
            )
            for k in range(len(names), len(names) * (1 + len(self._varied)))
        }
        for k, name in enumerate(names):
            self.calls[name] = call_class(Function(name, solver, partial(partials, k), user=True, entry=k))
        values = [self.calls[name](*inputs) for name in names]
        return values


def _entry_of(solver: Callable[..., Any], entry: int, *args: Any) -> Any:
    return solver(*args)[entry]


def _no_derivative(*_: Expr) -> tuple[Expr, ...]:
    raise FormulaError(
        "A solution of differential equations has no second derivatives here. Simplify the model."
    )


def _reached(rows: list[list[Expr]]) -> list[set[int]]:
    """For each state, those that an amount in it can flow to."""
    reached = [{j} | {i for i, row in enumerate(rows) if row[j] != 0} for j in range(len(rows))]
    for through in range(len(rows)):
        reached = [own | reached[through] if through in own else own for own in reached]
    return reached


def _highest_derivatives(
    formula: ModelFormula, rates: Mapping[str, Expr], orders: Mapping[str, int]
) -> dict[Symbol, Expr]:
    """Each equation solved for its highest derivative, with no other such derivative left in it."""
    solved: dict[Symbol, Expr] = {}
    for state, difference in rates.items():
        highest, e = Symbol(state + "'" * orders[state]), difference.xreplace(solved)
        slope = derivative(e, highest)
        beyond = [
            own
            for own in symbols_in(e)
            if own.name.count("'") > orders.get(own.name.rstrip("'"), len(own.name))
        ]
        if slope == 0 or holds(slope, {highest}) or beyond:
            raise FormulaError(
                f"This equation cannot be solved for {highest}.\n{formula.statements.place_of(state)}\n"
                f"Write it as {highest} = ..., with only lower derivatives on the right."
            )
        value = -e.xreplace({highest: S.Zero}) / slope
        solved = {name: own.xreplace({highest: value}) for name, own in solved.items()} | {highest: value}
    return solved
