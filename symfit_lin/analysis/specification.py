"""A model's options, checked and tied to the names of its formula."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from sympy import Expr, Float, Integer, Symbol

from symfit_lin.analysis.analysed import Analysis, UserFunction, analyse, call_classes, lowered
from symfit_lin.analysis.constraints import Choices, Constraint, as_affine
from symfit_lin.analysis.definitions import (
    check_names,
    derived_definitions,
    positive_parameters,
)
from symfit_lin.analysis.mapping import StartAndBounds
from symfit_lin.analysis.option_names import OptionNames, label_of
from symfit_lin.analysis.options import by_name, interval, numbers_by_name, prior
from symfit_lin.errors import FitError, FormulaError
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.model_formula import ModelFormula, Reading, parse_model
from symfit_lin.formula.python_models import PythonModel

GroupValue = tuple[int, str | None]
"""A parameter's position and, for one group's value alone, the group's label."""

_LARGEST_INTEGER = 1e15  # beyond this every float is whole, and was not meant as an integer


class GroupConstraint(NamedTuple):
    """One that names single groups: their weighted sum lies from ``least`` to ``most``."""

    text: str
    weights: Mapping[GroupValue, float]
    least: float
    most: float


@dataclass(frozen=True)
class Specification:
    """The arguments of a model in hashable form.

    ``fixed`` and ``bounds`` keep the user's names. One may stand for a family (``g`` for ``g[inst]``, or
    for ``c[0]`` and ``c[1]``) or for one group (``g[HARPS]``).

    The other fields are not the user's. The table decides the ``reading`` and the values of the ``extents``,
    a fit the ``choices``, and one that ``is_algebraic`` gives the start for an implicit model.
    """

    text: str
    variables: tuple[str, ...]
    fixed: tuple[tuple[str, float], ...] = ()
    bounds: tuple[tuple[str, tuple[float, float]], ...] = ()
    constraints: tuple[str, ...] = ()
    functions: tuple[UserFunction, ...] = ()
    reading: Reading | None = None
    extents: tuple[float, ...] = ()
    choices: Choices = Choices()  # noqa: RUF009  (a tuple)
    is_algebraic: bool = False

    def options(self) -> dict[str, Any]:
        """The keyword arguments that make this model again."""
        return {
            "fixed": dict(self.fixed),
            "bounds": dict(self.bounds),
            "constraints": list(self.constraints),
            "functions": {function.name: function.callable for function in self.functions},
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return Specification, tuple(getattr(self, own.name) for own in fields(self))

    @cached_property
    def resolved(self) -> "Resolved":
        return _resolved(self)

    @cached_property
    def analysis(self) -> Analysis:
        return self.resolved.analysis

    @cached_property
    def formula(self) -> ModelFormula:
        return self.resolved.formula

    @property
    def python_models(self) -> dict[str, PythonModel]:
        """Those of the functions that are a whole model."""
        return {own.name: own.callable for own in self.functions if isinstance(own.callable, PythonModel)}

    def without_remedies(self) -> "Specification":
        """Without the choices that one fit has made to keep to its bounds, which another must make anew."""
        return replace(self, choices=Choices((), self.choices.negative)) if self.choices.kept else self

    def fixing(self, name: str, value: float) -> "Specification":
        return replace(self, fixed=(*self.fixed, (name, value)))


def specify(
    text: str,
    variables: tuple[str, ...],
    fixed: Any,
    bounds: Any,
    constraints: Any,
    functions: Any,
    reading: Reading | None = None,
) -> Specification:
    if isinstance(constraints, str):
        constraints = (constraints,)
    elif constraints is None:
        constraints = ()
    # Most models have no option, and a small fit cannot spare the time to check each.
    is_unconstrained = type(constraints) is tuple and not constraints
    if is_unconstrained and fixed is None and bounds is None and functions is None and reading is None:
        return _plain(text, variables)
    if not isinstance(constraints, Collection) or not all(isinstance(c, str) for c in constraints):
        raise FormulaError(
            'constraints must be a list of equations or inequalities, like constraints=["a + b = 1"].'
        )
    return Specification(
        text,
        variables,
        tuple(numbers_by_name(fixed, "fixed").items()),
        tuple((name, interval(name, pair)) for name, pair in by_name(bounds, "bounds", "(0, None)").items()),
        tuple(constraints),
        tuple(UserFunction(name, f) for name, f in by_name(functions, "functions", "callable").items()),
        reading,
    )


_plain = lru_cache(maxsize=128)(Specification)


class Resolved:
    """A specification whose names are tied to those of its formula, with the analysis of that.

    Attributes
    ----------
    fixed, fixed_groups : dict
        The values of the fixed parameters, and those of single groups, such as ``g[HARPS]``. The latter stay
        parameters, between bounds that are equal.
    starts_and_bounds : tuple
        The bounds of each parameter. There are no starts here.
    of_single_groups : dict
        The bounds that hold for one group alone.
    constants : tuple of float
        The values of the analysis's fixed symbols.
    group_constraints : tuple of GroupConstraint
    derived : dict
        The expression of each definition that holds parameters alone.
    is_bounded : bool
        Whether there is any bound, inequality or constraint on single groups.
    """

    def __init__(self, specification: Specification) -> None:
        functions = specification.functions
        self.formula = formula = parse_model(
            specification.text, [own.name for own in functions], specification.reading
        )
        variables, calls = specification.variables, call_classes(functions)
        check_names(formula, variables, formula.names(variables))
        self.derived = derived_definitions(
            formula, variables, [name for name, _ in specification.fixed], calls
        )
        self._names = names = OptionNames(formula, variables, self.derived)
        fixed = {meant: value for name, value in specification.fixed for meant in names.meant(name, "fixed")}
        self.fixed = {name: value for (name, level), value in fixed.items() if level is None}
        self.fixed_groups = {
            label_of(*meant): value for meant, value in fixed.items() if meant[1] is not None
        }
        bounds = self._bounds(specification, fixed)
        constraints = names.constraints(specification.constraints, self.all_fixed, calls)
        # A constraint on whole parameters removes one of them. One on single groups is left to the solver.
        of_groups = [
            own for own in constraints if any(s.name not in names.names for s in symbols_in(own.expression))
        ]
        general = tuple(own for own in constraints if own not in of_groups)
        bounds |= {(own.slack.name, None): (0.0, math.inf) for own in general if own.slack is not None}
        bounded = {name for name, _ in bounds}
        bounded.update(names.meant(s.name, "")[0][0] for own in of_groups for s in symbols_in(own.expression))
        self.analysis: Analysis = analyse(
            formula,
            variables,
            self.fixed,
            frozenset(bounded),
            general,
            specification.choices,
            functions,
            specification.is_algebraic,
        )
        self.has_only_linear_equations = all(
            own.slack is None and as_affine(own.expression) for own in constraints
        )
        self.constants = (*self.fixed.values(), *specification.extents)
        self._position = {name: i for i, name in enumerate(self.analysis.names)}
        self.group_constraints = tuple(map(self._group_constraint, of_groups))
        self.is_bounded = bool(bounded)
        given = {
            (self._position[name], level): StartAndBounds(math.nan, *pair)
            for (name, level), pair in bounds.items()
            if name in self._position
        }
        shared = [given.get((i, None), StartAndBounds()) for i in self._position.values()]
        self.starts_and_bounds = tuple(self._handed_on(shared))
        self.of_single_groups = {value: own for value, own in given.items() if value[1] is not None}

    def _bounds(
        self, specification: Specification, fixed: Mapping[tuple[str, str | None], float]
    ) -> dict[tuple[str, str | None], tuple[float, float]]:
        """The user's, those that hold a fixed group, and the 0 below each positive argument of a shape."""
        names, variables = self._names, specification.variables
        bounds = {meant: pair for name, pair in specification.bounds for meant in names.meant(name, "bounds")}
        for (name, level), value in fixed.items():
            _check_inside(
                label_of(name, level), value, bounds.get((name, level), bounds.get((name, None))), "fixed"
            )
            if level is not None:
                bounds[name, level] = (value, value)
        model = lowered(self.formula, variables, frozenset(self.fixed), specification.functions)
        for name in positive_parameters(model.positive):
            lower, upper = bounds.get((name, None), (0.0, math.inf))
            if name not in self.fixed and name not in variables and name in names.names:
                bounds[name, None] = (0.0 if lower == -math.inf and upper > 0 else lower, upper)
        return bounds

    @property
    def all_fixed(self) -> dict[str, float]:
        return self.fixed | self.fixed_groups

    def is_reported(self, name: str) -> bool:
        """Whether a flat parameter is one of a result's: neither a fixed group nor a slack."""
        stems = (own.partition("[")[0] for own in self.analysis.slacks)
        return name not in self.fixed_groups and name.partition("[")[0] not in stems

    @property
    def reported_names(self) -> tuple[str, ...]:
        return tuple(filter(self.is_reported, self.analysis.names))

    def with_starts(self, start: Any) -> tuple[tuple[StartAndBounds, ...], dict[GroupValue, StartAndBounds]]:
        """``starts_and_bounds`` and ``of_single_groups`` with the user's starts."""
        shared, of_single_groups = list(self.starts_and_bounds), dict(self.of_single_groups)
        for name, value in numbers_by_name(start, "start").items():
            if name in self.fixed_groups:
                continue
            for i, level in self._values_meant(name, "start"):
                own = of_single_groups.get((i, level), shared[i])._replace(start=value)
                _check_inside(name, value, own.bounds, "start")
                if level is None:
                    shared[i] = own
                else:
                    of_single_groups[i, level] = own
        return tuple(shared), of_single_groups

    def priors(self, priors: Any) -> dict[GroupValue, tuple[float, float]]:
        """The user's, by the values that they are on. That of one group comes after that of all."""
        found: dict[GroupValue, tuple[float, float]] = {}
        for name, pair in by_name(priors, "priors", "(1.2, 0.1)").items():
            values = self._values_meant(name, "priors")
            if not values or name in self.fixed_groups:
                raise FitError(
                    f"{name} is fixed, so it can have no prior. Leave it out of fixed= or of priors=."
                )
            found |= dict.fromkeys(values, prior(name, pair))
        return dict(sorted(found.items(), key=lambda item: item[0][1] is not None))

    def flat_names(self, levels: Sequence[Sequence[object]]) -> list[str]:
        """The parameters' names, a grouped one once for each of its index column's ``levels``."""
        if not levels:
            return list(self.analysis.names)
        names: list[str] = []
        for name, key in zip(self.analysis.names, self.analysis.keys, strict=True):
            names += [name] if key is None else [label_of(name, level) for level in levels[key]]
        return names

    def with_fixed_values(self, expression: Expr) -> Expr:
        """Whole ones go in as integers, so that ``x^n`` reads as ``x^2``."""
        numbers = {
            Symbol(name): Integer(value)
            if value.is_integer() and abs(value) < _LARGEST_INTEGER
            else Float(value)
            for name, value in self.fixed.items()
        }
        extents = zip(self.analysis.fixed[len(numbers) :], self.constants[len(numbers) :], strict=False)
        return expression.xreplace(numbers | {symbol: Float(value) for symbol, value in extents})

    def _group_constraint(self, constraint: Constraint) -> GroupConstraint:
        affine = as_affine(constraint.expression) or as_affine(
            constraint.expression.as_numer_denom()[0] if constraint.slack is None else constraint.expression
        )
        if affine is None:
            raise FormulaError(
                f"The constraint {constraint.text!r} names single groups, and so must be linear. Write it as "
                "a sum of parameters times numbers."
            )
        weights = {self._values_meant(s.name, "")[0]: float(weight) for s, weight in affine.weights.items()}
        least = -float(affine.constant)
        return GroupConstraint(
            constraint.text, weights, least, least if constraint.slack is None else math.inf
        )

    def _values_meant(self, name: str, option: str) -> list[GroupValue]:
        return [
            (self._position[own], level)
            for own, level in self._names.meant(name, option)
            if own in self._position
        ]

    def _handed_on(self, shared: list[StartAndBounds]) -> list[StartAndBounds]:
        """A parameter that a constraint ties to just one other hands its bounds on to that one."""
        for p, e in self.analysis.eliminated.items():
            if (value := as_affine(e)) is None or len(value.weights) != 1:
                continue
            ((other, weight),) = value.weights.items()
            own, i = shared[self._position[p.name]], self._position[other.name]
            lower, upper = sorted((side - float(value.constant)) / float(weight) for side in own.bounds)
            shared[i] = StartAndBounds(math.nan, max(lower, shared[i].lower), min(upper, shared[i].upper))
            if shared[i].lower > shared[i].upper:
                raise FitError(
                    f"The bounds and the constraints of {other} contradict each other. Loosen one."
                )
        return shared


_resolved: Callable[[Specification], Resolved] = lru_cache(maxsize=128)(Resolved)


def _check_inside(name: str, value: float, bounds: Iterable[float] | None, option: str) -> None:
    lower, upper = bounds or (-math.inf, math.inf)
    if not lower <= value <= upper:
        raise FitError(
            f"{option}[{name!r}] is {value:g}, outside its bounds, {lower:g} to {upper:g}. "
            "Change one of them."
        )
