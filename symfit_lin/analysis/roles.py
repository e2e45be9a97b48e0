"""Reads off the formula what each nonlinear parameter does, as recipes for plausible values.

In ``exp(-(x - mu)^2/(2*s^2))`` the sum ``x - mu`` should vanish somewhere, so ``mu = x0`` for a row ``x0``
of the data. Given ``mu``, the exponent should change by about 1 between ``x0`` and a second row ``x1``,
which is solved for ``s``. Every recipe is such an equation between a piece of the formula and a target
near 1. Units and constants around the piece are undone with it, so no model is known by name.

Recipes may use parameters that come earlier in ``Roles.order``. The search draws the rows and targets.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import Protocol

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.analysis.algebra import (
    derivative,
    has_pole,
    is_monomial_in,
    known_part,
    scale_and_shape,
    undo,
)
from symfit_lin.analysis.singularities import Singularity, find_singularities
from symfit_lin.analysis.waves import (
    Wave,
    angle_of,
    compile_waves,
    find_joint_phases,
    find_phases,
    find_waves,
)
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, rebuilt, symbols_in
from symfit_lin.formula.functions import call
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array

__all__ = ["Guide", "Recipe", "RoleReader", "Roles", "Target", "Wave"]

# Functions that change course where their two arguments are equal.
_SWITCHES = ("less", "less_equal", "equal", "not_equal", "min", "max")
_STAIRCASES = ("floor", "ceil", "round")
# Functions whose arguments share a unit, so that one sets the scale of the others.
_SAME_UNIT_ARGUMENTS = ("voigt", "atan2", "mod")
# Functions that say nothing about the size of their arguments.
_SCALE_FREE = ("where", "abs", "real", "imag", "angle", "and", "or", "not", "convolved", "b_spline")

# The points at which a recipe reads the variables: x0, x1, and one outside the data.
_ROW, _SECOND_ROW, _OUTSIDE = range(3)

# The search picks among a parameter's recipes in proportion to these weights. Only their ratios matter.
_PLAIN_WEIGHT = 1.0
_FREQUENCY_WEIGHT = 12.0  # the minimum in a frequency is narrow, and other recipes hardly ever hit it
_ANGLE_WEIGHT = 8.0  # one turn holds every value of a phase
_EXPONENT_WEIGHT = 2.0  # exponents have no unit, so their range is the same for all data
_CHANGE_WEIGHT = 2.0  # a rate shows in the change across the data, wherever the origin lies
_PERIODIC_CHANGE_WEIGHT = 0.5  # a wave may change by many turns
_VALUE_WEIGHT = 0.7  # misleads if the origin is far from the data, as with years
# A sum such as x - mu most often marks a place in the data: a peak, a step or a kink.
_RATIO_WEIGHT, _ZERO_INSIDE_WEIGHT, _ZERO_OUTSIDE_WEIGHT = 0.4, 2.0, 0.25
# A sum in a denominator, root or logarithm, such as K + x, seldom vanishes among the data.
_POLE_RATIO_WEIGHT, _POLE_ZERO_INSIDE_WEIGHT, _POLE_ZERO_OUTSIDE_WEIGHT = 1.2, 0.2, 0.6


class _Rank(IntEnum):
    """How little a recipe can be trusted. The parameter with the lowest is drawn first, for others to use."""

    EXPONENT = 0  # needs no data
    FREQUENCY = 1  # read from the periodogram
    CHANGE = 2  # needs the scale of the variable, but not its origin
    AT_ROW = 3  # needs both
    RESPONSE = 4  # assumes that one term makes all of the response
    # These two ignore parameters that are not drawn yet, and serve only if there is no other recipe.
    APPROXIMATE_ARGUMENT = 5
    APPROXIMATE_EXPONENT = 6
    NO_RECIPE = 7


class Target(Enum):
    """What a recipe's target stands for, and so how it is drawn."""

    EXPONENT = auto()
    FREQUENCY = auto()
    CHANGE = auto()  # the change of a function's argument between two rows
    ZERO = auto()  # none: a sum vanishes at a row, or outside the data
    RATIO = auto()  # of one term of a sum to the others
    ANGLE = auto()
    VALUE = auto()  # of a function's argument
    RESPONSE = auto()


@dataclass(frozen=True)
class Recipe:
    """One way to turn a random target into a value of a parameter.

    ``program`` takes the rows x0, x1 and one outside the data, the nonlinear parameters, the fixed
    values and the target. ``wave`` is the position in ``Roles.waves`` of a frequency's wave.
    """

    target: Target
    weight: float
    program: Program
    wave: int = -1


class Guide(Protocol):
    """Knows more of a model's parameters than its formula shows. Each row that it gives is a q.

    NaN stands for a parameter that it has no word on.
    """

    def draw(
        self, x: Sequence[Array], y: Array, fixed: Sequence[float], count: int, random: np.random.Generator
    ) -> Array: ...

    def estimates(self, x: Sequence[Array], y: Array, fixed: Sequence[float]) -> Array: ...

    def is_resolved(self, x: Sequence[Array], fixed: Sequence[float], q: Array) -> Array:
        """False for a q that oscillates faster than the rows can show."""

    def elapsed(self, x: Sequence[Array]) -> Array:
        """How far each row lies from the initial values."""


@dataclass(frozen=True)
class Roles:
    """What the search knows about the nonlinear parameters, each of which is given by its position."""

    order: tuple[int, ...] = ()  # in which they are drawn
    recipes: tuple[tuple[Recipe, ...], ...] = ()
    shared_rows: tuple[int, ...] = ()  # equal for parameters that are drawn around the same row
    waves: tuple[Wave, ...] = ()
    phases: tuple[tuple[int, Program], ...] = ()  # a parameter and its period
    joint_phases: tuple[Program, ...] = ()  # see find_joint_phases
    mirrors: tuple[tuple[int, Program], ...] = ()  # a parameter, and its value that negates a sum it is in
    parts: tuple[frozenset[int], ...] = ()  # the sets that belong to one term or factor
    nonsmooth: frozenset[int] = frozenset()  # those that move a kink or a step
    singularities: tuple[Singularity, ...] = ()
    guide: Guide | None = None
    hidden_count: int = 0  # of the last variables, which say nothing of any parameter's size

    @property
    def angles(self) -> frozenset[int]:
        return frozenset(j for j, _ in self.phases)


@dataclass(frozen=True)
class _SymbolicRecipe:
    """A recipe before it is compiled. ``solution`` is None if its equation could not be solved."""

    rank: _Rank
    target: Target
    weight: float
    solution: Expr | None
    wave: int = -1
    is_location: bool = False


class RoleReader:
    """Finds the `Roles` of the nonlinear parameters in the offset and the columns of one model."""

    def __init__(
        self,
        offset: Expr,
        basis: Sequence[Expr],
        variables: Sequence[Symbol],
        nonlinear: Sequence[Symbol],
        fixed: Sequence[Symbol],
    ) -> None:
        self._terms = [rebuilt(term, _stand_in) for term in (*basis, offset)]
        self._offset = self._terms[-1]
        self._variables, self._nonlinear, self._fixed = tuple(variables), tuple(nonlinear), tuple(fixed)
        self._x, self._q = frozenset(variables), frozenset(nonlinear)
        self._position = {p: j for j, p in enumerate(nonlinear)}
        self._undrawn = self._q
        self._target = Dummy("target")
        self._points = [{x: Dummy() for x in variables} for _ in (_ROW, _SECOND_ROW, _OUTSIDE)]
        self._nodes = [e for e in nodes(self._terms) if holds(e, self._q)]
        self._nodes_with: dict[Symbol, list[Expr]] = defaultdict(list)
        for e in self._nodes:
            for p in symbols_in(e) & self._q:
                self._nodes_with[p].append(e)
        self._pole_arguments = {e.args[0] for e in self._nodes if has_pole(e)}
        self._waves = find_waves(self._terms, self._x, self._q)

    def roles(self) -> Roles:
        chosen = self._choose_recipes()
        constants = [*self._nonlinear, *self._fixed]
        inputs = [*(symbol for point in self._points for symbol in point.values()), *constants, self._target]
        recipes = tuple(
            tuple(Recipe(r.target, r.weight, Program(inputs, [r.solution]), r.wave) for r in chosen[p])
            for p in self._nonlinear
        )
        phases = dict.fromkeys(find_phases(self._terms, self._x, self._nonlinear))
        parts = [e for e in self._nodes if holds(e, self._x) or e in self._terms]
        kinks = [argument for e in self._nodes for argument in self._kink_arguments(e)]
        symbols = (self._variables, self._nonlinear, self._fixed)
        return Roles(
            order=tuple(self._position[p] for p in chosen),
            recipes=recipes,
            shared_rows=tuple(self._position[p] for p in self._pivots(chosen)),
            waves=compile_waves(self._waves, self._variables, self._nonlinear, self._fixed),
            phases=tuple((self._position[p], Program(constants, [period])) for p, period in phases),
            joint_phases=find_joint_phases(self._terms, *symbols),
            mirrors=tuple((self._position[p], Program(constants, [value])) for p, value in self._mirrors()),
            singularities=find_singularities(self._terms, *symbols),
            parts=tuple(dict.fromkeys(map(self._positions_in, parts))),
            nonsmooth=frozenset().union(*map(self._positions_in, kinks)),
        )

    def _choose_recipes(self) -> dict[Symbol, list[_SymbolicRecipe]]:
        """Each parameter's recipes, in the order of drawing."""
        chosen: dict[Symbol, list[_SymbolicRecipe]] = {}
        found: dict[Symbol, list[_SymbolicRecipe]] = {}
        while self._undrawn:
            waiting = [p for p in self._nonlinear if p in self._undrawn]
            for p in waiting:
                if p not in found:
                    found[p] = [recipe for recipe in self._recipes(p) if recipe.solution is not None]
            surest = min(waiting, key=lambda p: min((r.rank for r in found[p]), default=_Rank.NO_RECIPE))
            exact = [recipe for recipe in found[surest] if recipe.rank < _Rank.APPROXIMATE_ARGUMENT]
            chosen[surest] = exact or found[surest]
            self._undrawn -= {surest}
            # Parameters that share a node with this one may now have better recipes.
            for neighbour in frozenset().union(*map(symbols_in, self._nodes_with[surest])):
                found.pop(neighbour, None)
        return chosen

    def _recipes(self, p: Symbol) -> Iterator[_SymbolicRecipe]:
        for wave, (frequency, _) in enumerate(self._waves):
            if p in symbols_in(frequency):
                solution = self._solve(frequency, self._target, p)
                yield _SymbolicRecipe(_Rank.FREQUENCY, Target.FREQUENCY, _FREQUENCY_WEIGHT, solution, wave)
        for e in self._nodes_with[p]:
            yield from self._from_node(e, p)
        # No coefficient scales the offset, so its terms must be of the size of the response themselves.
        for term in sympy.Add.make_args(self._offset):
            if p in symbols_in(term):
                solution = self._solve_approximately(self._at(term, _ROW), p)
                yield _SymbolicRecipe(_Rank.RESPONSE, Target.RESPONSE, _PLAIN_WEIGHT, solution)

    def _from_node(self, e: Expr, p: Symbol) -> Iterator[_SymbolicRecipe]:
        name = name_of(e)
        if e.is_Add and e != self._offset:
            yield from self._from_sum(e.args, p, is_pole=e in self._pole_arguments)
        elif e.is_Pow and holds(e.exp, self._x):
            # b^(k*x) is exp(k*x*log(b)).
            yield from self._from_argument(e.exp * call("log", e.base), p, is_periodic=False)
        elif e.is_Pow and p in symbols_in(e.exp):
            exact, approximate = self._solve(e.exp, self._target, p), self._solve_approximately(e.exp, p)
            yield _SymbolicRecipe(_Rank.EXPONENT, Target.EXPONENT, _EXPONENT_WEIGHT, exact)
            yield _SymbolicRecipe(_Rank.APPROXIMATE_EXPONENT, Target.EXPONENT, _PLAIN_WEIGHT, approximate)
        elif name in _SWITCHES:
            difference = [*sympy.Add.make_args(e.args[0]), *sympy.Add.make_args(-e.args[1])]
            yield from self._from_sum(difference, p, is_pole=False)
        elif name == "delayed":
            # An instrument response is late or early by a few channels at most.
            spacing = self._at(e.args[2], _SECOND_ROW) - self._at(e.args[2], _ROW)
            yield _SymbolicRecipe(
                _Rank.CHANGE, Target.ZERO, _CHANGE_WEIGHT, self._solve(e.args[1], sympy.S.Zero, p)
            )
            yield _SymbolicRecipe(
                _Rank.CHANGE,
                Target.CHANGE,
                _PLAIN_WEIGHT,
                self._solve(e.args[1], self._target * spacing / 10, p),
            )
        elif name == "broadened":
            spacing = self._at(e.args[1], _SECOND_ROW) - self._at(e.args[1], _ROW)
            yield _SymbolicRecipe(
                _Rank.CHANGE,
                Target.CHANGE,
                _CHANGE_WEIGHT,
                self._solve(e.args[2], self._target * spacing / 3, p),
            )
        elif name in _SAME_UNIT_ARGUMENTS:
            yield from self._from_other_arguments(e.args, p)
        elif name is not None and name not in _SCALE_FREE:
            for argument in e.args:
                if p in symbols_in(argument):
                    yield from self._from_argument(argument, p, is_periodic=angle_of(e) is not None)

    def _from_argument(self, argument: Expr, p: Symbol, *, is_periodic: bool) -> Iterator[_SymbolicRecipe]:
        """A function bends where its argument is about 1, or changes by about 1: ``k`` in ``exp(-k*t)``."""
        scale, shape = scale_and_shape(argument, p, self._x)
        shape_varies = holds(shape, self._x)
        if shape_varies and not holds(shape, self._undrawn):
            change = self._at(shape, _SECOND_ROW) - self._at(shape, _ROW)
            weight = _PERIODIC_CHANGE_WEIGHT if is_periodic else _CHANGE_WEIGHT
            solution = self._solve(scale, self._target / change, p)
            yield _SymbolicRecipe(_Rank.CHANGE, Target.CHANGE, weight, solution)
        if not is_periodic:
            target, weight, at_row = Target.VALUE, _VALUE_WEIGHT, self._at(argument, _SECOND_ROW)
        elif not shape_varies:
            target, weight, at_row = Target.ANGLE, _ANGLE_WEIGHT, self._at(argument, _ROW)
        else:
            # The angle at one row says nothing about a frequency.
            return
        yield _SymbolicRecipe(_Rank.AT_ROW, target, weight, self._solve(at_row, self._target, p))
        approximate = self._solve_approximately(at_row, p)
        yield _SymbolicRecipe(_Rank.APPROXIMATE_ARGUMENT, target, _PLAIN_WEIGHT, approximate)

    def _from_other_arguments(self, arguments: Sequence[Expr], p: Symbol) -> Iterator[_SymbolicRecipe]:
        """An argument is of the size of the others: a width in ``voigt(x - mu, sigma, gamma)``."""
        for own in arguments:
            others = sympy.Add(*(a for a in arguments if a != own and not holds(a, self._undrawn)))
            if p in symbols_in(own) and others != 0:
                yield self._ratio(own, others, p, _PLAIN_WEIGHT)

    def _from_sum(self, terms: Sequence[Expr], p: Symbol, *, is_pole: bool) -> Iterator[_SymbolicRecipe]:
        """A term is of the size of the others, as in ``K + x``, or cancels them, as in ``x - mu``."""
        others = sympy.Add(*(term for term in terms if not holds(term, self._undrawn)))
        if others == 0:
            return
        for term in terms:
            if not is_monomial_in(term, p):
                continue
            yield self._ratio(term, others, p, _POLE_RATIO_WEIGHT if is_pole else _RATIO_WEIGHT)
            if holds(term + others, self._x):
                inside, outside = (
                    self._solve(self._at(term, point), -self._at(others, point), p)
                    for point in (_ROW, _OUTSIDE)
                )
                weight = _POLE_ZERO_INSIDE_WEIGHT if is_pole else _ZERO_INSIDE_WEIGHT
                yield _SymbolicRecipe(_Rank.AT_ROW, Target.ZERO, weight, inside, is_location=not is_pole)
                weight = _POLE_ZERO_OUTSIDE_WEIGHT if is_pole else _ZERO_OUTSIDE_WEIGHT
                yield _SymbolicRecipe(_Rank.AT_ROW, Target.ZERO, weight, outside)

    def _ratio(self, own: Expr, others: Expr, p: Symbol, weight: float) -> _SymbolicRecipe:
        solution = self._solve(self._at(own, _SECOND_ROW), self._target * self._at(others, _SECOND_ROW), p)
        return _SymbolicRecipe(_Rank.AT_ROW, Target.RATIO, weight, solution)

    def _solve(self, e: Expr, value: Expr, p: Symbol) -> Expr | None:
        """``e = value`` solved for ``p``, if all other parameters in it are drawn before."""
        if symbols_in(e) & self._undrawn != {p}:
            return None
        return undo(e, value, p, sign=None)

    def _solve_approximately(self, e: Expr, p: Symbol) -> Expr | None:
        """``e = target`` solved for ``p``, without whatever is not drawn yet."""
        known = known_part(e, p, self._undrawn)
        return None if known is None else self._solve(known, self._target, p)

    def _at(self, e: Expr, point: int) -> Expr:
        return e.xreplace(self._points[point])

    def _positions_in(self, e: Expr) -> frozenset[int]:
        return frozenset(self._position[p] for p in symbols_in(e) & self._q)

    def _kink_arguments(self, e: Expr) -> list[Expr]:
        """The arguments that decide where a kink or step falls. ``where`` leaves that to its condition.

        ``abs(k)`` has its kink at one value of k, but ``floor(N)`` is blind to N at all of them.
        """
        if not isinstance(e, Call) or e.function.smooth or name_of(e) == "where":
            return []
        if not holds(e, self._x) and name_of(e) not in _STAIRCASES:
            return []
        return [argument for argument in e.args if not is_complex(argument)]

    def _mirrors(self) -> Iterator[tuple[Symbol, Expr]]:
        """``(x/(a - b))^2`` is the same with b as far above a as it was below. Not all such sums are even."""
        for e in self._nodes:
            if not e.is_Add or holds(e, self._x) or is_complex(e):
                continue
            for p in self._nonlinear:
                if p in symbols_in(e) and not holds(slope := derivative(e, p), {p}) and slope != 0:
                    yield p, p - 2 * e / slope

    def _pivots(self, chosen: dict[Symbol, list[_SymbolicRecipe]]) -> list[Symbol]:
        """A width is drawn around its peak's location, and the coordinates of one point around one row."""
        pivots: dict[Symbol, Symbol] = {}
        axes: dict[Symbol, frozenset[Symbol]] = {}  # for each location, the variables along which it lies
        for p, recipes in chosen.items():
            near = [other for other in axes if any(other in symbols_in(e) for e in self._nodes_with[p])]
            locations = [recipe.solution for recipe in recipes if recipe.is_location]
            if locations:
                axes[p] = symbols_in(sympy.Tuple(*locations)).intersection(self._points[_ROW].values())
                # Two locations on one axis are two features, and need a row each.
                near = [other for other in near if not axes[other] & axes[p]]
            used = [other for other in near if any(other in symbols_in(r.solution) for r in recipes)]
            candidates = used or near
            pivots[p] = pivots[candidates[0]] if candidates else p
        return [pivots[p] for p in self._nonlinear]


def _stand_in(e: Expr) -> Expr:
    if name_of(e) == "first_value":
        return sympy.S.Zero
    if name_of(e) == "ramp":
        return call("tanh", sympy.Mul(*(own for own in sympy.Mul.make_args(e.args[0]) if not own.is_Pow)))
    return e.function.stand_in(*e.args) if isinstance(e, Call) and e.function.stand_in else e
