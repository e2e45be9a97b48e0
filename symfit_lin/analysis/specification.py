"""A model's options, checked and tied to the names of its formula."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.analysed import Analysis, UserFunction, analyse
from symfit_lin.analysis.constraints import Affine, read_constraint
from symfit_lin.analysis.mapping import Wish
from symfit_lin.errors import FitError, FormulaError
from symfit_lin.formula.parser import Formula, parse

Entry = tuple[int, str | None]
"""A parameter's position and, for one group's value alone, the group's label."""


@dataclass(frozen=True)
class Specification:
    """The arguments of a model in hashable form. ``fixed`` and ``bounds`` keep the user's names, which may
    be those of a whole family (``g`` for ``g[inst]`` or ``c[0]``, ``c[1]``) or of one group
    (``g[HARPS]``)."""

    text: str
    variables: tuple[str, ...]
    fixed: tuple[tuple[str, float], ...] = ()
    bounds: tuple[tuple[str, tuple[float, float]], ...] = ()
    constraints: tuple[str, ...] = ()
    functions: tuple[UserFunction, ...] = ()

    def options(self) -> dict[str, Any]:
        """The keyword arguments that make this model again."""
        return {
            "fixed": dict(self.fixed),
            "bounds": dict(self.bounds),
            "constraints": list(self.constraints),
            "functions": {function.name: function.callable for function in self.functions},
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(specify, **self.options()), (self.text, self.variables)

    @cached_property
    def resolved(self) -> "Resolved":
        return _resolved(self)

    def fixing(self, name: str, value: float) -> "Specification":
        return replace(self, fixed=(*self.fixed, (name, value)))


def specify(
    text: str, variables: tuple[str, ...], fixed: Any, bounds: Any, constraints: Any, functions: Any
) -> Specification:
    if isinstance(constraints, str):
        constraints = (constraints,)
    elif constraints is None:
        constraints = ()
    is_unconstrained = type(constraints) is tuple and not constraints
    if is_unconstrained and fixed is None and bounds is None and functions is None:
        return _plain(text, variables)
    if not isinstance(constraints, Collection) or not all(isinstance(c, str) for c in constraints):
        raise FormulaError('constraints must be a list of equations, like constraints=["a + b = 1"].')
    return Specification(
        text,
        variables,
        tuple(numbers_by_name(fixed, "fixed").items()),
        tuple((name, _interval(name, pair)) for name, pair in by_name(bounds, "bounds", "(0, None)").items()),
        tuple(constraints),
        tuple(UserFunction(name, f) for name, f in by_name(functions, "functions", "callable").items()),
    )


_plain = lru_cache(maxsize=128)(Specification)


def by_name(option: Any, what: str, example: str) -> Mapping[str, Any]:
    if option is None:
        return {}
    if not hasattr(option, "items") or not all(isinstance(name, str) for name, _ in option.items()):
        raise FitError(f'{what} must map names to values, like {what}={{"k": {example}}}.')
    return dict(option.items())


def numbers_by_name(option: Any, what: str) -> dict[str, float]:
    numbers = {
        name: _number(value, f"{what}[{name!r}]") for name, value in by_name(option, what, "1.5").items()
    }
    for name, value in numbers.items():
        if not math.isfinite(value):
            raise FitError(f"{what}[{name!r}] is {value}. It must be a finite number.")
    return numbers


def _number(value: Any, what: str) -> float:
    try:
        if isinstance(value, str | complex) or np.ndim(value) > 0:
            raise TypeError
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise FitError(
            f"{what} is {value!r:.60}. It must be a plain real number, in the units of the data."
        ) from None


def _interval(name: str, pair: Any) -> tuple[float, float]:
    if not isinstance(pair, Collection) or isinstance(pair, str) or len(pair) != 2:
        raise FitError(
            f"bounds[{name!r}] is {pair!r:.60}. It must be (lower, upper), with None for no limit."
        )
    sides = zip(pair, (-math.inf, math.inf), strict=True)
    lower, upper = (
        default if side is None else _number(side, f"A bound of {name}") for side, default in sides
    )
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise FitError(f"The bounds of {name}, {lower} to {upper}, leave it no value. Give (lower, upper).")
    return lower, upper


class Resolved:
    """A specification with its analysis. ``wishes`` hold each parameter's bounds, ``exceptions`` those of
    single groups, and ``equalities`` the constraints that name single groups."""

    def __init__(self, specification: Specification) -> None:
        self.formula = formula = parse(specification.text)
        self._variables = specification.variables
        self._all = formula.names(self._variables)
        _check_names(formula, self._variables, self._all)
        given = [
            (n, level, value)
            for name, value in specification.fixed
            for n, level in self._meant(name, "fixed")
        ]
        self.fixed = {n: value for n, level, value in given if level is None}
        self.pinned = {label_of(n, level): value for n, level, value in given if level is not None}
        bounds = {meant: pair for name, pair in specification.bounds for meant in self._meant(name, "bounds")}
        for n, level, value in given:
            _check_inside(label_of(n, level), value, bounds.get((n, level), bounds.get((n, None))), "fixed")
        bounds |= {(n, level): (value, value) for n, level, value in given if level is not None}
        constraints = {text: self._constraint(text) for text in specification.constraints}
        single = {t: c for t, c in constraints.items() if any(s.name not in self._all for s in c.weights)}
        touched = {n for n, _ in bounds} | {
            self._meant(s.name, "")[0][0] for c in single.values() for s in c.weights
        }
        general = tuple((text, c) for text, c in constraints.items() if text not in single)
        self.analysis: Analysis = analyse(
            formula.text, self._variables, self.fixed, frozenset(touched), general, specification.functions
        )
        self._place = {name: i for i, name in enumerate(self.analysis.names)}
        self.equalities = tuple(
            ({self._entries(s.name, "")[0]: float(w) for s, w in c.weights.items()}, -float(c.constant))
            for c in single.values()
        )
        self.is_bounded = bool(touched)
        limits = {
            (self._place[n], level): Wish(math.nan, *pair)
            for (n, level), pair in bounds.items()
            if n in self._place
        }
        self.wishes = tuple(self._handed_on([limits.get((i, None), Wish()) for i in self._place.values()]))
        self.exceptions = {entry: wish for entry, wish in limits.items() if entry[1] is not None}

    def with_starts(self, start: Any) -> tuple[tuple[Wish, ...], Mapping[Entry, Wish]]:
        if start is None:
            return self.wishes, self.exceptions
        wishes, exceptions = list(self.wishes), dict(self.exceptions)
        for name, value in numbers_by_name(start, "start").items():
            for i, level in self._entries(name, "start") if name not in self.pinned else ():
                wish = exceptions.get((i, level), wishes[i])._replace(start=value)
                _check_inside(name, value, wish[1:], "start")
                if level is None:
                    wishes[i] = wish
                else:
                    exceptions[i, level] = wish
        return tuple(wishes), exceptions

    def _entries(self, name: str, option: str) -> list[Entry]:
        return [(self._place[n], level) for n, level in self._meant(name, option) if n in self._place]

    def _meant(self, name: str, option: str) -> list[tuple[str, str | None]]:
        """The formula's names that an option's name stands for, each with a group's label or None."""
        if name in self._variables:
            raise FormulaError(f"{option} names {name}, which is a variable. It applies to parameters only.")
        if name in self._all:
            return [(name, None)]
        base, bracket, rest = name.partition("[")
        family = [n for n in (self.formula.groups if bracket else self._all) if n.startswith(f"{base}[")]
        if family and (not bracket or rest.endswith("]")):
            return [(n, rest[:-1] if bracket else None) for n in family]
        parameters = [n for n in self._all if n not in self._variables]
        close = difflib.get_close_matches(name, parameters, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise FormulaError(
            f"{option} names {name}, which is not in the formula.{hint} Its parameters are "
            f"{', '.join(parameters[:40])}."
        )

    def _constraint(self, text: str) -> Affine:
        constraint = read_constraint(text, self.fixed | self.pinned)
        for symbol in list(constraint.weights):
            (name, level), *more = self._meant(symbol.name, f"The constraint {text!r}")
            if more or (name in self.fixed and level is not None):
                raise FormulaError(
                    f"The constraint {text!r} names {symbol}, which is not one free parameter. "
                    "Name single ones."
                )
            if level is None and name != symbol.name:
                constraint = constraint.replacing(symbol, Affine({Symbol(name): Fraction(1)}, Fraction(0)))
        return constraint

    def _handed_on(self, wishes: list[Wish]) -> list[Wish]:
        """A parameter that a constraint ties to just one other hands its bounds on to that one."""
        for p, value in self.analysis.eliminated.items():
            if len(value.weights) == 1:
                ((other, weight),) = value.weights.items()
                own, i = wishes[self._place[p.name]], self._place[other.name]
                lower, upper = sorted((side - float(value.constant)) / float(weight) for side in own[1:])
                wishes[i] = Wish(math.nan, max(lower, wishes[i].lower), min(upper, wishes[i].upper))
                if wishes[i].lower > wishes[i].upper:
                    raise FitError(f"The bounds of {p} and {other} contradict their constraint. Loosen one.")
        return wishes


_resolved: Callable[[Specification], Resolved] = lru_cache(maxsize=128)(Resolved)


def label_of(name: str, level: object) -> str:
    """The name of one group's value of a grouped parameter."""
    return name if level is None else f"{name.partition('[')[0]}[{level}]"


def flat_names(resolved: Resolved, levels: Sequence[Sequence[object]]) -> list[str]:
    """The parameters' names, a grouped one once for each of its index column's ``levels``."""
    analysis = resolved.analysis
    if not levels:
        return list(analysis.names)
    pairs = zip(analysis.names, analysis.keys, strict=True)
    return [
        label_of(name, level) for name, key in pairs for level in ([None] if key is None else levels[key])
    ]


def _check_inside(name: str, value: float, bounds: Iterable[float] | None, option: str) -> None:
    lower, upper = bounds or (-math.inf, math.inf)
    if not lower <= value <= upper:
        raise FitError(
            f"{option}[{name!r}] is {value:g}, outside its bounds, {lower:g} to {upper:g}. "
            "Change one of them."
        )


def _check_names(formula: Formula, variables: tuple[str, ...], names: tuple[str, ...]) -> None:
    absent = [name for name in variables if name not in names]
    if absent and len(names) > 1 and len(absent) == len(variables):
        raise FormulaError(
            f"The variable {absent[0]} does not occur in the formula, whose names are "
            f"{', '.join(names[:40])}. Check its spelling."
        )
    for name in formula.groups:
        base = name.partition("[")[0]
        twin = next((other for other in names if other != name and other.startswith(f"{base}[")), None)
        if twin is not None:
            raise FormulaError(
                f"{name} and {twin} would give their values the same names.\n"
                f"{formula.underline(formula.span(twin))}\nRename one of them."
            )
