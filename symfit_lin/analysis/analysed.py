"""A formula with its variables, fixed names and constraints, analysed once and cached."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy import Expr, Symbol

from symfit_lin.analysis.constraints import Affine, eliminate
from symfit_lin.analysis.form import Form, separate
from symfit_lin.analysis.plan import Plan
from symfit_lin.errors import FormulaError
from symfit_lin.formula.expressions import is_complex, nodes, symbols_in
from symfit_lin.formula.functions import Call, user_function
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program

_LARGEST_FIXED_POWER = 40  # that of the highest polynomial that is centred


@dataclass(frozen=True, eq=False)
class UserFunction:
    """An entry of ``functions=``, known by the identity of its callable, which need not be hashable."""

    name: str
    callable: Callable[..., Any]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserFunction) and self.name == other.name and self.callable is other.callable

    def __hash__(self) -> int:
        return hash((self.name, id(self.callable)))


@lru_cache(maxsize=128)
def _call_class(function: UserFunction) -> type[Call]:
    return user_function(function.name, function.callable)


def call_classes(functions: tuple[UserFunction, ...]) -> dict[str, type[Call]]:
    return {function.name: _call_class(function) for function in functions}


@lru_cache(maxsize=128)
def _expression(
    text: str, known: frozenset[str], functions: tuple[UserFunction, ...]
) -> tuple[Expr, frozenset[str]]:
    """The expression, and the names that are exponents in it."""
    e = parse(text).expression(known, call_classes(functions))
    return e, frozenset(node.exp.name for node in nodes([e]) if node.is_Pow and node.exp.is_Symbol)


class Analysis:
    """A formula with its parameters sorted into linear, linearized and nonlinear ones.

    ``fixed`` names stay symbols, so that one analysis serves all their values. The exception is a whole
    power, as in ``(x - h)^n``, whose value decides what can be rewritten.

    Attributes
    ----------
    names, parameters, keys : tuple
        The free parameters as names and as symbols, and the position of each one's index column, or None.
    eliminated : dict
        Each parameter that a constraint removes, in terms of the others.
    form : Form
    """

    def __init__(
        self,
        text: str,
        variables: tuple[str, ...],
        fixed: tuple[str, ...],
        powers: tuple[tuple[str, int], ...],
        bounded: frozenset[str],
        constraints: tuple[tuple[str, Affine], ...],
        functions: tuple[UserFunction, ...],
    ) -> None:
        self.formula = formula = parse(text)
        known = frozenset([*variables, *fixed])
        self.names = tuple(name for name in formula.names(known) if name not in known)
        self.index_columns = tuple(dict.fromkeys(formula.groups.values()))
        self.keys = tuple(
            self.index_columns.index(formula.groups[n]) if n in formula.groups else None for n in self.names
        )
        self.variables = tuple(map(Symbol, variables))
        self.parameters = tuple(map(Symbol, self.names))
        self.fixed = tuple(map(Symbol, fixed))
        self._groups = {p: key for p, key in zip(self.parameters, self.keys, strict=True) if key is not None}
        self.expression = _expression(text, known, functions)[0]
        bounded_symbols = frozenset(map(Symbol, bounded))
        self.eliminated = eliminate(dict(constraints), self.parameters, bounded_symbols)
        for p, value in self.eliminated.items():
            if any(self._groups.get(s, self._groups.get(p)) != self._groups.get(p) for s in value.weights):
                raise FormulaError(
                    f"A constraint ties {p} to a parameter with another index. "
                    "Constrain single groups instead."
                )
        self._bounded = bounded_symbols.union(
            *(e.weights for p, e in self.eliminated.items() if p in bounded_symbols)
        )
        replaced = {p: value.expression() for p, value in self.eliminated.items()}
        self._reduced = self.expression.xreplace(
            replaced | {Symbol(name): sympy.Integer(n) for name, n in powers}
        )
        self.form = self._separate(rewrite=True)

    def _separate(self, *, rewrite: bool) -> Form:
        free = [p for p in self.parameters if p not in self.eliminated]
        return separate(self._reduced, free, self.variables, self._groups, rewrite=rewrite)

    def _plan(self, form: Form) -> Plan:
        uses = Counter(sympy.preorder_traversal(self._reduced)) if form.nonlinear else {}
        options = (self._groups, self.eliminated, self._bounded, uses)
        return Plan(form, self.parameters, self.variables, self.fixed, *options)

    @cached_property
    def plan(self) -> Plan:
        return self._plan(self.form)

    @cached_property
    def plain_plan(self) -> Plan:
        """The plan with no rewrite, which searches for the linearized parameters too."""
        return self._plan(self._separate(rewrite=False))

    @cached_property
    def kinds(self) -> Mapping[str, str]:
        """A parameter that a constraint removes is of the hardest kind among those that it follows."""
        form, by_hardness = self.form, ["linear", "linearized", "nonlinear"]
        kinds = dict.fromkeys(self.parameters, "linearized")
        kinds |= dict.fromkeys(form.linear, "linear") | dict.fromkeys(form.nonlinear, "nonlinear")
        for p, value in self.eliminated.items():
            kinds[p] = max((kinds[other] for other in value.weights), key=by_hardness.index, default="linear")
        return {p.name: kind for p, kind in kinds.items()}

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
    text: str,
    variables: tuple[str, ...],
    fixed: Mapping[str, float],
    bounded: frozenset[str],
    constraints: tuple[tuple[str, Affine], ...],
    functions: tuple[UserFunction, ...],
) -> Analysis:
    try:
        exponents = _expression(text, frozenset([*variables, *fixed]), functions)[1] if fixed else frozenset()
        whole = [
            (name, value)
            for name, value in fixed.items()
            if name in exponents and value.is_integer() and 0 < value <= _LARGEST_FIXED_POWER
        ]
        powers = tuple((name, int(value)) for name, value in whole)
        return _analysis(text, variables, tuple(fixed), powers, bounded, constraints, functions)
    except RecursionError:
        raise FormulaError(
            "The formula is nested too deeply to analyse. Write it with fewer levels."
        ) from None
