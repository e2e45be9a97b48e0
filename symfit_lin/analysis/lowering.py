"""Makes one expression of a whole model, in which each row has its value.

Several responses become the branches of a choice. Whatever must be solved for becomes a call of a solver.
conv, broaden and spline learn which variable they act along, and what they need to know of its range.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.differential import DifferentialSystem
from symfit_lin.analysis.hidden import MEASURED, RESPONSE_NUMBER, hidden_variables
from symfit_lin.analysis.implicit import distance_from, root_of
from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, rebuilt, symbols_in, ungrouped
from symfit_lin.formula.functions import call
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.formula.parser import Formula
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.python_models import PythonModel, with_linear_parameters

_OPERATORS = frozenset(["conv", "broaden", "spline"])

_SPLINE_ORDER = 4


class Extent(NamedTuple):
    """Constants that the fitted rows decide: the range of a variable, and the step of a fine grid over it."""

    lowest: Symbol
    highest: Symbol
    step: Symbol


class LoweredModel:
    """``known`` are the variables and the fixed names.

    Attributes
    ----------
    written, responses : dict
        The expression of each response, before and after all this.
    expression : Expr
    algebraic : Expr or None
        The difference of the two sides of an implicit equation or a surface, at the measured values.
    hidden : tuple of Symbol
    extents : dict
        By the expression of the variables that each is of.
    positive : list of Expr
        The arguments of shapes that must be so.
    calls : dict
        The solvers that the expression calls, by name.
    system : DifferentialSystem or None
    """

    def __init__(
        self,
        formula: ModelFormula,
        variables: tuple[str, ...],
        known: frozenset[str],
        functions: Mapping[str, type[Call]],
    ) -> None:
        self._formula, self._known, self._functions = formula, known, functions
        self._variables = tuple(map(Symbol, variables))
        self.extents: dict[Expr, Extent] = {}
        self.positive: list[Expr] = []
        self.calls: dict[str, type[Call]] = {}
        self.system: DifferentialSystem | None = None
        self.algebraic: Expr | None = None
        if formula.rates:
            rates, initial = (
                {name: self._built(own) for name, own in part.items()}
                for part in (formula.rates, formula.initial_values)
            )
            self.system = DifferentialSystem(formula, rates, initial, known)
            self.calls |= self.system.calls
        self.written = {title: self._built(own) for title, own in formula.responses.items()}
        self.responses = {title: self._solved(self._lowered(own)) for title, own in self.written.items()}
        self.expression = by_response(list(self.responses.values()))
        self.mixes_rows = mixes_rows([self.expression]) if functions or "conv" in formula.called else False
        self.hidden = hidden_variables(formula.reading, variables, self.mixes_rows)

    def of(self, piece: Formula) -> Expr:
        """A piece of an explicit response."""
        return self._lowered(piece.expression(self._known, self._functions))

    def _built(self, formula: Formula) -> Expr:
        e, positive = formula.built(self._known, self._functions)
        self.positive += positive
        return e

    def _lowered(self, e: Expr) -> Expr:
        if self.system is not None:
            e = e.xreplace(self.system.solutions)
            if beyond := [own for own in symbols_in(e) if own.name.rstrip("'") in self._formula.rates]:
                raise self._error(
                    beyond[0].name, f"{beyond[0]} is beyond the order of its equation.", "Write it out."
                )
        has_operators = any(name.startswith(tuple(_OPERATORS)) for name in self._formula.called)
        return rebuilt(e, self._operator) if has_operators or self._functions else e

    def _solved(self, e: Expr) -> Expr:
        reading = self._formula.reading
        if reading.form not in ("implicit", "surface"):
            return e
        if is_complex(e) or mixes_rows([e]):
            raise FormulaError(
                "An implicit equation must be real, and hold for each row on its own. Solve it for its "
                "response."
            )
        if reading.solved_for is not None and _is_proportional(e, Symbol(reading.solved_for)):
            raise self._error(
                reading.solved_for,
                f"{reading.solved_for} is the response, but it stands on the right side too, as a factor.",
                "If it is a parameter there, rename it.",
            )
        if reading.solved_for is None:
            self.algebraic, solved = e, distance_from(e, self._variables)
        else:
            self.algebraic, solved = (
                e.xreplace({Symbol(reading.solved_for): MEASURED}),
                root_of(e, Symbol(reading.solved_for)),
            )
        self.calls[solved.function.name] = type(solved)
        return solved

    def _operator(self, e: Expr) -> Expr:
        if isinstance(e, Call) and isinstance(e.function.numeric, PythonModel):
            return with_linear_parameters(e)
        match name_of(e):
            case "conv":
                return self._convolution(*e.args)
            case "broaden":
                return self._broadening(*e.args)
            case "spline_basis":
                return self._spline_basis(*e.args)
        return e

    def _convolution(self, f: Expr, response: Expr, shift: Expr) -> Expr:
        if not holds(response, frozenset(self._variables)) or any(
            own.name not in self._known for own in symbols_in(response)
        ):
            raise self._error(
                "conv",
                f"The instrument response of conv must be a column, but it is {to_text(response):.40}.",
                "Put it in the table, and name it among the variables. For a Gaussian one, use broaden.",
            )
        t = self._axis("conv", f, but=symbols_in(response))
        self._refuse_variables("conv", shift, "shift")
        splines = {node: node for node in nodes([f]) if name_of(node) == "b_spline"}  # their knots stay put
        since_start = f.xreplace({**splines, t: call("group", t - call("first_value", t))})
        return call("convolved", since_start, call("delayed", response, shift, t))

    def _broadening(self, f: Expr, sigma: Expr) -> Expr:
        x = self._axis("broaden", f)
        if holds(sigma, {x}) or is_complex(sigma) or mixes_rows([f]):
            raise self._error(
                "broaden",
                f"The width of broaden must be real and cannot vary with {x}, nor can broaden hold a conv.",
                "Write one width for all rows.",
            )
        self.positive.append(sigma)
        step = self._extent(x).step
        return call("broadened", rebuilt(f, lambda own: _with_ramp(own, x, step)), x, sigma, step)

    def _spline_basis(self, x: Expr, number: Expr, count: Expr) -> Expr:
        if not symbols_in(x) or not symbols_in(x) <= set(self._variables) or is_complex(x):
            raise self._error(
                "spline",
                f"A spline must be in a real variable, and {to_text(x):.40} is none.",
                "Write it as spline(x, c, 8).",
            )
        if not (count.is_Integer and number.is_Integer and count >= _SPLINE_ORDER and 1 <= number <= count):
            raise self._error("spline", "A cubic spline has no such piece.", "Write it as spline(x, c, 8).")
        lowest, highest, _ = self._extent(ungrouped(x))
        return call("b_spline", call("group", x - lowest) / (highest - lowest), number, count, 0)

    def _extent(self, x: Expr) -> Extent:
        return self.extents.setdefault(
            x, Extent(*(Symbol(f"{word} {to_text(x)}") for word in ("lowest", "highest", "step of")))
        )

    def _axis(self, operator: str, f: Expr, but: Collection[Symbol] = ()) -> Symbol:
        candidates = [own for own in self._variables if own in symbols_in(f)] or [
            own for own in self._variables if own not in but
        ]
        usual = [own for own in candidates if own.name in ("t", "x")]
        if len(usual or candidates) != 1:
            raise self._error(
                operator, f"It is unclear which variable {operator} acts along.", "Call that one t or x."
            )
        return (usual or candidates)[0]

    def _refuse_variables(self, operator: str, e: Expr, what: str) -> None:
        if holds(e, frozenset(self._variables)) or is_complex(e):
            cause = f"The {what} of {operator} cannot be complex, or hold a variable."
            raise self._error(operator, cause, "Use a parameter or a number.")

    def _error(self, word: str, cause: str, remedy: str) -> FormulaError:
        start = max(self._formula.text.find(word), 0)
        return FormulaError(f"{cause}\n{self._formula.underline((start, start + len(word)))}\n{remedy}")


def _is_proportional(e: Expr, unknown: Symbol) -> bool:
    """Then its only root is zero."""
    return bool(e.xreplace({unknown: S.Zero}) == 0 and not holds(derivative(e, unknown), {unknown}))


def by_response(expressions: list[Expr], first: int = 0) -> Expr:
    """The choice among them by the hidden number of each row's response."""
    if len(expressions) == 1:
        return expressions[0]
    half = len(expressions) // 2
    lower, upper = by_response(expressions[:half], first), by_response(expressions[half:], first + half)
    return call("where", call("less", RESPONSE_NUMBER, first + half), lower, upper)


def of_response(e: Expr, number: int) -> Expr:
    """The reverse of `by_response`, for any expression that holds such choices."""

    def chosen(node: Expr) -> Expr:
        if name_of(node) != "where" or node.args[0].args[0] != RESPONSE_NUMBER:
            return node
        return node.args[1] if number < node.args[0].args[1] else node.args[2]

    return rebuilt(e, chosen)


def mixes_rows(expressions: Collection[Expr]) -> bool:
    calls = (node for node in nodes(expressions) if isinstance(node, Call))
    return any(name_of(own) == "convolved" or isinstance(own.function.numeric, PythonModel) for own in calls)


def _may_be_undefined(e: Expr, x: Symbol) -> bool:
    """A root or a logarithm of x may have no value where its branch is not taken, and cannot be blended."""
    return any(
        holds(node.args[0], {x})
        for node in nodes([e])
        if (node.is_Pow and not node.exp.is_Integer) or name_of(node) in ("sqrt", "log", "log10", "log2")
    )


def _with_ramp(e: Expr, x: Symbol, step: Symbol) -> Expr:
    """A jump becomes a ramp over one step of the grid. So it keeps its exact area, and has a gradient."""

    def share_above_zero(gap: Expr) -> Expr:
        return call("ramp", gap / (call("abs", derivative(gap, x)) * step))

    def shares(condition: Expr) -> Iterator[Expr]:
        if name_of(condition) == "and":
            yield from (share for part in condition.args for share in shares(part))
        elif name_of(condition) in ("less", "less_equal") and holds(condition, {x}):
            yield share_above_zero(condition.args[1] - condition.args[0])
        else:
            yield call("where", condition, 1, 0)

    if name_of(e) == "heaviside" and holds(e, {x}):
        return share_above_zero(e.args[0])
    if name_of(e) == "sign" and holds(e, {x}):
        return 2 * share_above_zero(e.args[0]) - S.One
    if name_of(e) == "where" and holds(e.args[0], {x}) and not _may_be_undefined(e, x):
        share = sympy.Mul(*shares(e.args[0]))
        return share * e.args[1] + (1 - share) * e.args[2]
    return e
