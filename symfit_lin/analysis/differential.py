"""Differential equations as functions of the time and the parameters, which a formula can call.

``A' = -k*A; B' = k*A - m*B; A(0) = A0; B(0) = 0`` is linear with constant coefficients. So B becomes
``A0*state1_from0(t, k, m)``, where the function is an entry of a matrix exponential and A0 is a linear
parameter. Any other system is integrated, and its states are ``state0(t, ...)``, ``state1(t, ...)``. The
arguments after the time are the names in the equations, in alphabetical order.
"""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from typing import Any

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.inputs import by_shape, frequencies, generator_of, inputs, switches
from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call, Function, call_class, differenced
from symfit_lin.formula.expressions import (
    holds,
    is_complex,
    name_of,
    nodes,
    rebuilt,
    symbols_in,
    ungrouped,
)
from symfit_lin.formula.functions import call
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.formula.program import Program
from symfit_lin.solvers.switch_times import SwitchTimes
from symfit_lin.solvers.trajectories import Integrator, LinearSolver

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
    matrix : list of list of Expr
        If it is, with the states that generate its inputs.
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
        linear = self._as_linear_system()
        self.is_linear, self.matrix = linear is not None, [] if linear is None else linear[0]
        pieces = [own for row in self.matrix for own in row] or (*self.rates, *self.initial)
        self.arguments = tuple(sorted(symbols_in(sympy.Tuple(*pieces)) - inside, key=str))
        self._varied = tuple(j for j, own in enumerate(self.arguments) if own.name not in known)
        self.calls: dict[str, type[Call]] = {}
        values = self._by_integration(known) if linear is None else self._by_exponential(*linear)
        self.solutions = dict(zip(self.states, values, strict=True))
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

    def _as_linear_system(self) -> tuple[list[list[Expr]], list[Expr]] | None:
        """The matrix and the initial values, if the coefficients are constant.

        Each term that holds no state adds the states that generate it. Its factor goes into their initial
        values, and so is linear like the others.
        """
        states, size = frozenset(self.states), len(self.states)
        has_calls = any(holds(node, states) for node in nodes(self.rates) if isinstance(node, Call))
        if has_calls or any(holds(own, states | {self.time}) for own in self._jacobian):
            return None
        entries = {divmod(n, size): own for n, own in enumerate(self._jacobian)}
        initial = list(self.initial)
        for i, rate in enumerate(self.rates):
            for shape, factor in by_shape(rate.xreplace(dict.fromkeys(states, S.Zero)), self.time).items():
                if (generator := generator_of(shape, self.time)) is None:
                    return None
                first = len(initial)
                entries[i, first] = S.One
                for j, (state, row) in enumerate(zip(*generator, strict=True), first):
                    initial.append(factor * _at(state, self.time, self.start))
                    entries |= {(j, k): own for k, own in enumerate(row, first)}
        everything = range(len(initial))
        return [[entries.get((i, j), S.Zero) for j in everything] for i in everything], initial

    def _by_exponential(self, rows: list[list[Expr]], initial: list[Expr]) -> list[Expr]:
        size, amounts = len(self.states), {j: own for j, own in enumerate(initial) if own != 0}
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

    def _by_integration(self, known: Collection[str]) -> list[Expr]:
        symbols, varied = (
            [self.time, *self.states, *self.arguments],
            [self.arguments[j] for j in self._varied],
        )
        states = frozenset(self.states)
        rates = [rebuilt(own, partial(_with_no_negative_base, states, known)) for own in self.rates]
        jacobian = [derivative(rate, state) for rate in rates for state in self.states]
        rough = [node for node in nodes(rates) if isinstance(node, Call) and not node.function.smooth]
        jumps = [node for node in rough if name_of(node) not in (*_KINKS, "where")]
        solver = Integrator(
            self.start,
            (),
            len(self.states),
            initial=Program(
                self.arguments, [*self.initial, *(derivative(own, p) for p in varied for own in self.initial)]
            ),
            breaks=self._switch_times(),
            rates=Program(symbols, rates),
            with_slopes=Program(symbols, [*rates, *(derivative(own, self.time) for own in rates), *jacobian]),
            with_sensitivities=Program(
                symbols, [*rates, *jacobian, *(derivative(own, p) for p in varied for own in rates)]
            ),
            has_moving_jumps=any(holds(node, states.union(varied)) for node in jumps),
        )

        def by_time(entry: int, values: Sequence[Expr]) -> Expr:
            return rates[entry].xreplace(dict(zip(self.states, values, strict=True)))

        return self._define([f"state{i}" for i in range(len(self.states))], solver, by_time)

    def _switch_times(self) -> SwitchTimes | None:
        watched = [find(self.rates, self.time, frozenset(self.states)) for find in (switches, inputs)]
        if not any(watched):
            return None
        used = symbols_in(sympy.Tuple(*watched[0], *watched[1]))
        first, second = (Program([self.time, *self.arguments], own) for own in watched)
        return SwitchTimes(first, second, tuple(j for j, own in enumerate(self.arguments) if own in used))

    def _define(
        self,
        names: list[str],
        solver: LinearSolver | Integrator,
        by_time: Callable[[int, Sequence[Expr]], Expr],
    ) -> list[Expr]:
        """A function for each entry of the solver, applied to the time and the arguments."""
        fuller, symbols = replace(solver, varied=self._varied), (self.time, *self.arguments)

        def partials(entry: int, *args: Expr) -> tuple[Expr, ...]:
            found = list(by_differences[entry](*args))
            found[0] = by_time(entry, values).xreplace(dict(zip(symbols, args, strict=True)))
            for n, j in enumerate(self._varied, 1):
                found[1 + j] = derivatives[n * len(names) + entry](*args)
            return tuple(found)

        def stand_in(name: str, *args: Expr) -> Expr:
            """It shows the search which parameters are frequencies."""
            waves = (call("cos", own * self.time) for own in driving)
            return self.calls[name](*args) * sympy.Mul(*waves).xreplace(dict(zip(symbols, args, strict=True)))

        driving = frequencies(self.rates, self.time, frozenset(self.states))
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
            shown = partial(stand_in, name) if driving else None
            function = Function(name, solver, partial(partials, k), user=True, entry=k, stand_in=shown)
            self.calls[name] = call_class(function)
        values = [self.calls[name](*symbols) for name in names]
        return values


def _at(e: Expr, time: Symbol, start: float) -> Expr:
    """sympy does not know the functions, and so not that a sine is zero at zero."""
    at_zero = {call("sin", 0): S.Zero, call("cos", 0): S.One, call("exp", 0): S.One}
    return rebuilt(ungrouped(e).xreplace({time: sympy.Rational(start)}), lambda own: at_zero.get(own, own))


def _with_no_negative_base(states: Set[Symbol], known: Collection[str], e: Expr) -> Expr:
    """A tank that follows ``-sqrt(h)`` runs empty, and a step of the integrator then ends just below zero."""
    if not e.is_Pow or e.base not in states or e.exp.is_Integer or e.exp.is_negative:
        return e
    may_be_whole = bool(symbols_in(e.exp)) and all(own.name in known for own in symbols_in(e.exp))
    return e if may_be_whole else call("max", e.base, 0) ** e.exp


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
        # A step has the derivative 0, and would pass for a term that is free of the highest derivative.
        steps = [node for node in nodes([e]) if isinstance(node, Call) and not node.function.smooth]
        if slope == 0 or any(holds(own, {highest}) for own in (slope, *steps)) or beyond:
            raise FormulaError(
                f"This equation cannot be solved for {highest}.\n{formula.statements.place_of(state)}\n"
                f"Write it as {highest} = ..., with only lower derivatives on the right."
            )
        value = -e.xreplace({highest: S.Zero}) / slope
        solved = {name: own.xreplace({highest: value}) for name, own in solved.items()} | {highest: value}
    return solved
