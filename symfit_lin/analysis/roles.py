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
from enum import Enum, auto

import sympy
from sympy import Dummy, Expr, S, Symbol

from symfit_lin.analysis.algebra import undo
from symfit_lin.analysis.waves import angle_of, find_phases, find_waves
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, partition, symbols_in
from symfit_lin.formula.functions import Call, call
from symfit_lin.formula.program import Program

_SWITCHES = ("less", "less_equal", "equal", "not_equal", "min", "max")


class Target(Enum):
    """What a recipe's target stands for, and so how it is drawn."""

    EXPONENT = auto()
    FREQUENCY = auto()
    SWING = auto()  # the change of a function's argument between two rows
    ZERO = auto()  # none: a sum vanishes at a row, or outside the data
    RATIO = auto()  # of one term of a sum to the others
    ANGLE = auto()
    VALUE = auto()  # of a function's argument
    RESPONSE = auto()


@dataclass(frozen=True)
class Recipe:
    """``program`` takes the rows x0, x1 and one outside the data, the nonlinear parameters, the fixed
    values and the target. ``wave`` is the position in ``Roles.waves`` of a frequency's wave."""

    target: Target
    weight: float
    program: Program
    wave: int = -1


@dataclass(frozen=True)
class Wave:
    """A periodic function of ``frequency(q, fixed) * carrier(x, fixed)``. ``is_rigid`` if no other wave
    has the same frequency and nothing else in its argument is fitted, so that its phase cannot move."""

    parameters: frozenset[int]
    frequency: Program
    carrier: Program
    carrier_id: int
    is_rigid: bool


@dataclass(frozen=True)
class Roles:
    """``pivots[j]`` is equal for parameters that are drawn around the same row. ``phases`` pairs a
    parameter with its period. ``parts`` are the sets of parameters that belong to one term or factor."""

    order: tuple[int, ...]
    recipes: tuple[tuple[Recipe, ...], ...]
    pivots: tuple[int, ...]
    waves: tuple[Wave, ...]
    phases: tuple[tuple[int, Program], ...]
    parts: tuple[frozenset[int], ...]
    rough: frozenset[int]


@dataclass(frozen=True)
class _Draft:
    rank: int  # how sure the reading is: the parameter with the lowest goes first
    target: Target
    weight: float
    solution: Expr | None
    wave: int = -1


class RoleReader:
    def __init__(
        self,
        offset: Expr,
        basis: Sequence[Expr],
        variables: Sequence[Symbol],
        nonlinear: Sequence[Symbol],
        fixed: Sequence[Symbol],
    ) -> None:
        self.offset, self.terms = offset, [*basis, offset]
        self.variables, self.nonlinear, self.fixed = tuple(variables), tuple(nonlinear), tuple(fixed)
        self.x, self.q = frozenset(variables), frozenset(nonlinear)
        self.unknown = self.q
        self.target = Dummy("target")
        self.rows = [{x: Dummy() for x in variables} for _ in range(3)]
        self.nodes = [e for e in nodes(self.terms) if holds(e, self.q)]
        self.sites = defaultdict(list)
        for e in self.nodes:
            for p in symbols_in(e) & self.q:
                self.sites[p].append(e)
        self.poles = {e.args[0] for e in self.nodes if _has_pole(e)}
        self.waves = find_waves(self.terms, self.x, self.q)

    def roles(self) -> Roles:
        chosen: dict[Symbol, list[_Draft]] = {}
        drafts: dict[Symbol, list[_Draft]] = {}
        while self.unknown:
            waiting = [p for p in self.nonlinear if p in self.unknown]
            drafts |= {
                p: [d for d in self._drafts(p) if d.solution is not None] for p in waiting if p not in drafts
            }
            p = min(waiting, key=lambda p: min((d.rank for d in drafts[p]), default=9))
            chosen[p] = [d for d in drafts[p] if d.rank < 5] or drafts[p]
            self.unknown -= {p}
            for neighbour in frozenset().union(*map(symbols_in, self.sites[p])):
                drafts.pop(neighbour, None)
        place = {p: j for j, p in enumerate(self.nonlinear)}
        inputs = [*(s for row in self.rows for s in row.values()), *self.nonlinear, *self.fixed, self.target]
        carriers = list(dict.fromkeys(carrier for _, carrier in self.waves))

        def places(e: Expr) -> frozenset[int]:
            return frozenset(place[p] for p in symbols_in(e) & self.q)

        def of_q(e: Expr) -> Program:
            return Program([*self.nonlinear, *self.fixed], [e])

        return Roles(
            order=tuple(place[p] for p in chosen),
            recipes=tuple(
                tuple(Recipe(d.target, d.weight, Program(inputs, [d.solution]), d.wave) for d in chosen[p])
                for p in self.nonlinear
            ),
            pivots=tuple(place[p] for p in self._pivots(chosen)),
            waves=tuple(
                Wave(
                    places(h),
                    of_q(h),
                    Program([*self.variables, *self.fixed], [c]),
                    carriers.index(c),
                    len(uses) == 1 and places(uses[0]) == places(h),
                )
                for (h, c), uses in self.waves.items()
            ),
            phases=tuple(
                (place[p], of_q(period))
                for p, period in dict.fromkeys(find_phases(self.terms, self.x, self.nonlinear))
            ),
            parts=tuple(dict.fromkeys(places(e) for e in self.nodes if holds(e, self.x) or e in self.terms)),
            rough=frozenset().union(*(places(switch) for e in self.nodes for switch in self._switches(e))),
        )

    def _drafts(self, p: Symbol) -> Iterator[_Draft]:
        for wave, (frequency, _) in enumerate(self.waves):
            if p in symbols_in(frequency):
                yield _Draft(1, Target.FREQUENCY, 12, self._solve(frequency, self.target, p), wave)
        for e in self.sites[p]:
            if e.is_Add and e != self.offset:
                yield from self._balance(e.args, p, e in self.poles)
            elif e.is_Pow and p in symbols_in(e.exp) and not holds(e.exp, self.x):
                yield _Draft(0, Target.EXPONENT, 2, self._solve(e.exp, self.target, p))
                yield _Draft(6, Target.EXPONENT, 1, self._solve(e.exp, self.target, p, rough=True))
            elif e.is_Pow and holds(e.exp, self.x):
                yield from self._argument(e.exp * call("log", e.base), p, periodic=False)
            elif name_of(e) in _SWITCHES:
                yield from self._balance(
                    [*sympy.Add.make_args(e.args[0]), *sympy.Add.make_args(-e.args[1])], p
                )
            elif name_of(e) in ("voigt", "atan2", "mod"):
                for own in e.args:
                    scale = sympy.Add(*(a for a in e.args if a != own and not holds(a, self.unknown)))
                    if p in symbols_in(own) and scale != 0:
                        solution = self._solve(self._at(own, 1), self.target * self._at(scale, 1), p)
                        yield _Draft(3, Target.RATIO, 1, solution)
            elif name_of(e) not in (None, "where", "abs", "real", "imag", "angle", "and", "or", "not"):
                for argument in e.args:
                    if p in symbols_in(argument):
                        yield from self._argument(argument, p, periodic=angle_of(e) is not None)
        for term in sympy.Add.make_args(self.offset):
            if p in symbols_in(term):
                yield _Draft(
                    4, Target.RESPONSE, 1, self._solve(self._at(term, 0), self.target, p, rough=True)
                )

    def _argument(self, argument: Expr, p: Symbol, periodic: bool) -> Iterator[_Draft]:
        strength, shape = self._strength(argument, p)
        if holds(shape, self.x) and not holds(shape, self.unknown):
            change = self._at(shape, 1) - self._at(shape, 0)
            yield _Draft(
                2, Target.SWING, 0.5 if periodic else 2, self._solve(strength, self.target / change, p)
            )
        target, row = (Target.ANGLE, 0) if periodic else (Target.VALUE, 1)
        if not periodic or not holds(shape, self.x):
            at_row = self._at(argument, row)
            yield _Draft(3, target, 8 if periodic else 0.7, self._solve(at_row, self.target, p))
            yield _Draft(5, target, 1, self._solve(at_row, self.target, p, rough=True))

    def _balance(self, terms: Sequence[Expr], p: Symbol, pole: bool = False) -> Iterator[_Draft]:
        others = sympy.Add(*(term for term in terms if not holds(term, self.unknown)))
        for term in terms if others != 0 else ():
            if p not in symbols_in(term) or not _is_monomial(term, p):
                continue
            ratio = self._solve(self._at(term, 1), self.target * self._at(others, 1), p)
            yield _Draft(3, Target.RATIO, 1.2 if pole else 0.4, ratio)
            if holds(term + others, self.x):
                for row, weight in ((0, 0.2 if pole else 2.0), (2, 0.6 if pole else 0.25)):
                    yield _Draft(
                        3, Target.ZERO, weight, self._solve(self._at(term, row), -self._at(others, row), p)
                    )

    def _strength(self, e: Expr, p: Symbol) -> tuple[Expr, Expr]:
        """The term of ``e`` that holds ``p``, as a factor free of variables times the rest."""
        inside, outside = partition(e.args, frozenset([p]))
        if not holds(e, self.x):
            return e, S.One
        if e.is_Add:
            return self._strength(max(inside, key=lambda term: holds(term, self.x)), p)
        if e.is_Mul:
            parts = [self._strength(factor, p) for factor in inside]
            return sympy.Mul(*(h for h, _ in parts)), sympy.Mul(*outside, *(shape for _, shape in parts))
        if e.is_Pow and inside == [e.base] and e.base.is_Mul and not holds(e.exp, self.x):
            strength, shape = self._strength(e.base, p)
            return strength**e.exp, shape**e.exp
        return S.One, e

    def _solve(self, e: Expr, value: Expr, p: Symbol, rough: bool = False) -> Expr | None:
        """``rough`` leaves out of ``e`` whatever is not known yet."""
        known = self._known_part(e, p) if rough else e
        if known is None or symbols_in(known) & self.unknown != {p}:
            return None
        return undo(known, value, p, None)

    def _known_part(self, e: Expr, p: Symbol | None) -> Expr | None:
        """``e`` with one use of ``p`` kept, unknown terms left out and unknown functions taken as 1."""
        if e == p or not holds(e, self.unknown):
            return e
        uses = [a for a in e.args if p in symbols_in(a)]
        kept = min(uses, key=lambda a: len(symbols_in(a)), default=None)
        parts = [self._known_part(a, p if a is kept else None) for a in e.args]
        if e.is_Add:
            return sympy.Add(*(part for part in parts if part is not None)) or None
        if kept is None and (isinstance(e, Call) or (e.is_Pow and holds(e.exp, self.unknown))):
            return S.One
        return None if e.is_Symbol or None in parts else e.func(*parts)

    def _at(self, e: Expr, row: int) -> Expr:
        return e.xreplace(self.rows[row])

    def _switches(self, e: Expr) -> Iterator[Expr]:
        """The arguments that decide where a kink or step falls."""
        if isinstance(e, Call) and not e.function.smooth and name_of(e) != "where" and holds(e, self.x):
            yield from (argument for argument in e.args if not is_complex(argument))

    def _pivots(self, chosen: dict[Symbol, list[_Draft]]) -> list[Symbol]:
        """A width is drawn around its peak's location, and the coordinates of one point around one row."""
        pivots: dict[Symbol, Symbol] = {}
        axes: dict[Symbol, frozenset[Symbol]] = {}
        for p, drafts in chosen.items():
            near = [o for o in axes if any(o in symbols_in(e) for e in self.sites[p])]
            zeros = [d.solution for d in drafts if d.target is Target.ZERO and d.weight > 1]
            if zeros:
                axes[p] = frozenset().union(*map(symbols_in, zeros)).intersection(self.rows[0].values())
                near = [o for o in near if not axes[o] & axes[p]]
            used = [o for o in near if any(o in symbols_in(d.solution) for d in drafts)]
            pivots[p] = pivots[(used or near)[0]] if near else p
        return [pivots[p] for p in self.nonlinear]


def _has_pole(e: Expr) -> bool:
    """Whether the node blows up or leaves its domain where its first argument crosses zero."""
    if e.is_Pow:
        return not (e.exp.is_Integer and e.exp > 0)
    return name_of(e) in ("log", "log10", "log2")


def _is_monomial(e: Expr, p: Symbol) -> bool:
    """Whether ``p`` is reached through products and the bases of powers alone."""
    if e.is_Mul:
        return all(_is_monomial(f, p) for f in e.args if p in symbols_in(f))
    return bool(e == p or (e.is_Pow and p not in symbols_in(e.exp) and _is_monomial(e.base, p)))
