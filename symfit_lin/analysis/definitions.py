"""Checks the names and the definitions of a model against its variables, and finds what follows from them."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from sympy import Expr

from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import ungrouped
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.wording import choices


def check_names(formula: ModelFormula, variables: tuple[str, ...], names: tuple[str, ...]) -> None:
    absent = [name for name in variables if name not in names]
    if absent and len(names) > 1 and len(absent) == len(variables):
        raise FormulaError(
            f"The variable {absent[0]} does not occur in the formula, whose names are "
            f"{choices(names)}. Check its spelling."
        )
    for name in formula.groups:
        base = name.partition("[")[0]
        twin = next((other for other in names if other != name and other.startswith(f"{base}[")), None)
        if twin is not None:
            raise FormulaError(
                f"{name} and {twin} would give their values the same names.\n"
                f"{formula.underline(formula.span(twin))}\nRename one of them."
            )
    statements = formula.statements
    for state in formula.rates:
        if state in variables:
            raise FormulaError(
                f"{state} is a state, so it cannot be a variable.\n{statements.place_of(state)}\nLeave it "
                "out of variables=."
            )
    for name, own in statements.definitions.items():
        if name in variables and own.arguments is None and name not in formula.responses:
            raise FormulaError(
                f"{name} is defined, so it cannot be a variable.\n{statements.place_of(name)}\nLeave it out "
                "of variables=."
            )


def derived_definitions(
    formula: ModelFormula,
    variables: Collection[str],
    fixed: Collection[str],
    functions: Mapping[str, type[Call]],
) -> dict[str, Expr]:
    """Those of parameters alone. Any other that nothing uses is most likely a response with no column."""
    if formula.statements.is_one_formula:
        return {}
    statements, derived = formula.statements, {}
    parameters = set(formula.names(variables)).difference(variables).union(fixed)
    for title in statements.unused():
        if title not in formula.responses and title not in formula.definitions:
            raise FormulaError(
                f"{title} is no column, and no statement uses it.\n{statements.place_of(title)}\nCheck its "
                "spelling, or remove it."
            )
    for name, definition in formula.definitions.items():
        strangers = [
            own for own in definition.names() if own not in parameters and not is_one_group(formula, own)
        ]
        if not strangers and definition.names():
            derived[name] = definition.expression(frozenset(), functions)
        elif strangers and name in statements.unused():
            is_varying = strangers[0] in variables or strangers[0].rstrip("'") in (
                *formula.rates,
                *formula.responses,
            )
            raise FormulaError(
                f"{name} is no column, and no statement uses it. Nor can it be reported, since it holds "
                f"{strangers[0]}, which is {'a variable' if is_varying else 'no parameter of the model'}.\n"
                f"{statements.place_of(name)}\nIf it is a response, check its spelling. Else use it, or "
                "remove it."
            )
    return derived


def is_one_group(formula: ModelFormula, name: str) -> bool:
    """Whether the name is like ``K[treated]``, beside the model's ``K[state]``."""
    stem, bracket, _ = name.partition("[")
    return (
        bool(bracket)
        and name not in formula.groups
        and any(own.startswith(f"{stem}[") for own in formula.groups)
    )


def positive_parameters(arguments: Iterable[Expr]) -> Iterator[str]:
    """Those that stand alone, but for a positive factor, as arguments that must be positive."""
    for argument in arguments:
        number, rest = ungrouped(argument).as_coeff_Mul()
        factors = [own for own in (rest.args if rest.is_Mul else [rest]) if own.free_symbols]
        is_scaled_up = number > 0 and len(factors) == 1 and not any(own.is_Add for own in rest.args)
        if is_scaled_up and factors[0].is_Symbol:
            yield factors[0].name
