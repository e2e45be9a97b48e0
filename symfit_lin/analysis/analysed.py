"""A formula with its variables, fixed names and constraints, analysed once and cached."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from symfit_lin.analysis.constraints import Choices, Constraint, eliminate
from symfit_lin.analysis.form import Form, separate
from symfit_lin.analysis.lowering import LoweredModel
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.rate_guide import RateGuide
from symfit_lin.analysis.roles import Guide
from symfit_lin.errors import FormulaError
from symfit_lin.formula.expressions import is_complex, nodes, symbols_in
from symfit_lin.formula.functions import Call, user_function
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.formula.program import Program
from symfit_lin.formula.python_models import PythonModel

_LARGEST_FIXED_POWER = 40  # that of the highest polynomial that is centred
_TOO_DEEP = "The formula is nested too deeply to analyse. Write it with fewer levels."


@dataclass(frozen=True, eq=False)
class UserFunction:
    """An entry of ``functions=``, known by the identity of its callable, which need not be hashable."""

    name: str
    callable: Callable[..., Any]

    @property
    def _identity(self) -> tuple[str, object]:
        return self.name, self.callable if isinstance(self.callable, PythonModel) else id(self.callable)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserFunction) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


@lru_cache(maxsize=128)
def _call_class(function: UserFunction) -> type[Call]:
    return user_function(function.name, function.callable)


def call_classes(functions: tuple[UserFunction, ...]) -> dict[str, type[Call]]:
    return {function.name: _call_class(function) for function in functions}


@lru_cache(maxsize=128)
def lowered(
    formula: ModelFormula,
    variables: tuple[str, ...],
    fixed: frozenset[str],
    functions: tuple[UserFunction, ...],
) -> LoweredModel:
    try:
        return LoweredModel(formula, variables, fixed.union(variables), call_classes(functions))
    except RecursionError:
        raise FormulaError(_TOO_DEEP) from None


@lru_cache(maxsize=128)
def _exponents(e: Expr) -> frozenset[str]:
    return frozenset(node.exp.name for node in nodes([e]) if node.is_Pow and node.exp.is_Symbol)


class Analysis:
    """A formula with its parameters sorted into linear, linearized and nonlinear ones.

    ``fixed`` names stay symbols, so that one analysis serves all their values. The exception is a whole
    power, as in ``(x - h)^n``, whose value decides what can be rewritten.

    Attributes
    ----------
    names, parameters, keys : tuple
        The free parameters as names and as symbols, and the position of each one's index column, or None. The
        ``slacks`` of any inequalities come last.
    variables, fixed : tuple of Symbol
        With the hidden variables, and with the extents that the data decide.
    eliminated : dict
        Each parameter that a constraint removes, in terms of the others.
    expression, reduced : Expr
        The model, and the same without the parameters that constraints remove.
    root_count : int
        Of the square roots in the constraints, each of which may have either sign.
    form : Form
    """

    def __init__(
        self,
        formula: ModelFormula,
        variables: tuple[str, ...],
        fixed: tuple[str, ...],
        powers: tuple[tuple[str, int], ...],
        bounded: frozenset[str],
        constraints: tuple[Constraint, ...],
        choices: Choices,
        functions: tuple[UserFunction, ...],
        is_algebraic: bool,
    ) -> None:
        self.formula, known = formula, frozenset([*variables, *fixed])
        self.model = model = lowered(formula, variables, frozenset(fixed), functions)
        self.slacks = {own.slack.name: own for own in constraints if own.slack is not None}
        self.names = (*(name for name in formula.names(known) if name not in known), *self.slacks)
        self.index_columns = tuple(dict.fromkeys(formula.groups.values()))
        columns = {
            **formula.groups,
            **{name: name.partition("[")[2][:-1] for name in self.slacks if "[" in name},
        }
        self.keys = tuple(self.index_columns.index(columns[n]) if n in columns else None for n in self.names)
        self.variables = (*map(Symbol, variables), *model.hidden)
        self.parameters = tuple(map(Symbol, self.names))
        self.fixed = (*map(Symbol, fixed), *(own for extent in model.extents.values() for own in extent))
        self._groups = {p: key for p, key in zip(self.parameters, self.keys, strict=True) if key is not None}
        self.expression: Expr = model.expression
        if is_algebraic and model.algebraic is not None:
            self.expression = model.algebraic
        bounded_symbols = frozenset(map(Symbol, bounded))
        self.eliminated, self.root_count = eliminate(constraints, self.parameters, bounded_symbols, choices)
        for p, value in self.eliminated.items():
            if any(
                self._groups.get(s, self._groups.get(p)) != self._groups.get(p) for s in symbols_in(value)
            ):
                raise FormulaError(
                    f"A constraint ties {p} to a parameter with another index. Constrain single groups "
                    "instead."
                )
        self._bounded = bounded_symbols.union(
            *(symbols_in(e) for p, e in self.eliminated.items() if p in bounded_symbols)
        )
        self.reduced = self.expression.xreplace(
            self.eliminated | {Symbol(name): sympy.Integer(n) for name, n in powers}
        )
        self.form = self._separate(rewrite=True)
        self._other_plans: dict[Symbol, Plan] = {}

    def _separate(self, *, rewrite: bool, searched: tuple[Symbol, ...] = ()) -> Form:
        free = [p for p in self.parameters if p not in self.eliminated]
        return separate(self.reduced, free, self.variables, self._groups, rewrite=rewrite, searched=searched)

    def _plan(self, form: Form) -> Plan:
        uses = Counter(sympy.preorder_traversal(self.reduced)) if form.nonlinear else {}
        options = (self._groups, self.eliminated, self._bounded, uses, self.model.hidden, self._guide)
        return Plan(form, self.parameters, self.variables, self.fixed, *options)

    def _guide(self, nonlinear: tuple[Symbol, ...]) -> Guide | None:
        system = self.model.system
        if system is None:
            return None
        return RateGuide(system, self.model.written, self.variables, nonlinear, self.fixed)

    @cached_property
    def plan(self) -> Plan:
        return self._plan(self.form)

    @cached_property
    def plain_plan(self) -> Plan:
        """The plan with no rewrite, which searches for the linearized parameters too."""
        return self._plan(self._separate(rewrite=False))

    def plan_that_searches(self, parameter: Symbol) -> Plan:
        """For this one of the linearized parameters, with such rewrites as are then left."""
        if parameter not in self._other_plans:
            self._other_plans[parameter] = self._plan(self._separate(rewrite=True, searched=(parameter,)))
        return self._other_plans[parameter]

    @cached_property
    def kinds(self) -> Mapping[str, str]:
        """A parameter that a constraint removes is of the hardest kind among those that it follows."""
        form, by_hardness = self.form, ["linear", "linearized", "nonlinear"]
        kinds = dict.fromkeys(self.parameters, "linearized")
        kinds |= dict.fromkeys(form.linear, "linear") | dict.fromkeys(form.nonlinear, "nonlinear")
        for p, value in self.eliminated.items():
            kinds[p] = max(
                (kinds[other] for other in symbols_in(value)), key=by_hardness.index, default="linear"
            )
        return {p.name: kind for p, kind in kinds.items() if p.name not in self.slacks}

    @cached_property
    def is_complex(self) -> bool:
        return any(map(is_complex, (*self.form.basis, self.form.offset)))

    def compiled(self, expressions: tuple[Expr, ...]) -> tuple[Program, frozenset[str]]:
        """A program of the variables, the parameters and the fixed values, and the names that it uses."""
        return _compiled((*self.variables, *self.parameters, *self.fixed), expressions, self.variables)


@lru_cache(maxsize=64)
def _compiled(
    inputs: tuple[Symbol, ...], outputs: tuple[Expr, ...], varying: tuple[Symbol, ...]
) -> tuple[Program, frozenset[str]]:
    return Program(inputs, outputs, varying), frozenset(s.name for e in outputs for s in symbols_in(e))


_analysis = lru_cache(maxsize=128)(Analysis)


def analyse(
    formula: ModelFormula,
    variables: tuple[str, ...],
    fixed: Mapping[str, float],
    bounded: frozenset[str],
    constraints: tuple[Constraint, ...],
    choices: Choices,
    functions: tuple[UserFunction, ...],
    is_algebraic: bool,
) -> Analysis:
    try:
        model = lowered(formula, variables, frozenset(fixed), functions)
        powers = tuple(
            (name, int(value))
            for name, value in fixed.items()
            if value.is_integer()
            and 0 < value <= _LARGEST_FIXED_POWER
            and name in _exponents(model.expression)
        )
        return _analysis(
            formula, variables, tuple(fixed), powers, bounded, constraints, choices, functions, is_algebraic
        )
    except RecursionError:
        raise FormulaError(_TOO_DEEP) from None
