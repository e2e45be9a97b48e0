"""Ties the names in a model's options and constraints to those of its formula."""

import difflib
from collections.abc import Collection, Mapping, Sequence

from sympy import Expr, Symbol

from symfit_lin.analysis.constraints import Constraint, read_constraint, size_of_constants, with_values
from symfit_lin.analysis.definitions import is_one_group
from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.wording import choices


class OptionNames:
    """``names`` are those of the formula, and any that only its ``derived`` definitions hold."""

    def __init__(
        self, formula: ModelFormula, variables: tuple[str, ...], derived: Mapping[str, Expr]
    ) -> None:
        self._formula, self._variables, self._derived = formula, variables, derived
        in_derived = {
            s.name for e in derived.values() for s in symbols_in(e) if not is_one_group(formula, s.name)
        }
        self.names = tuple(dict.fromkeys([*formula.names(variables), *sorted(in_derived)]))

    def meant(self, name: str, option: str) -> list[tuple[str, str | None]]:
        """The formula's names that an option's name stands for, each with a group's label or None."""
        if name in self._variables:
            raise FormulaError(f"{option} names {name}, which is a variable. It applies to parameters only.")
        if name in self.names:
            return [(name, None)]
        if name in self._formula.statements.definitions:
            raise FormulaError(
                f"{option} names {name}, which the model defines.\n"
                f"{self._formula.statements.place_of(name)}\n"
                f'Name the parameters in it, or pass a constraint such as "{name} = 1" or "{name} >= 0".'
            )
        base, bracket, rest = name.partition("[")
        family = [n for n in (self._formula.groups if bracket else self.names) if n.startswith(f"{base}[")]
        if family and (not bracket or rest.endswith("]")):
            return [(n, rest[:-1] if bracket else None) for n in family]
        parameters = [n for n in self.names if n not in self._variables]
        close = difflib.get_close_matches(name, parameters, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise FormulaError(
            f"{option} names {name}, which is not in the formula.{hint} Its parameters are "
            f"{choices(parameters)}."
        )

    def constraints(
        self, texts: Sequence[str], fixed: Mapping[str, float], functions: Mapping[str, type[Call]]
    ) -> list[Constraint]:
        """With the definitions and the ``fixed`` values put in."""
        found: list[Constraint] = []
        definitions = {Symbol(name): e for name, e in self._derived.items()}
        for text in dict.fromkeys(texts):
            for written, is_inequality in read_constraint(text, functions):
                expanded = written.xreplace(definitions)
                e = with_values(expanded, fixed)
                e = e.xreplace({symbol: self._in_constraint(symbol, text, fixed) for symbol in symbols_in(e)})
                columns = [
                    column for name, column in self._formula.groups.items() if Symbol(name) in symbols_in(e)
                ]
                index = f"[{columns[0]}]" if columns else ""
                slack = Symbol(f"the slack of constraint {len(found) + 1}{index}") if is_inequality else None
                found.append(Constraint(text, e, slack, size_of_constants(expanded, fixed)))
        return found

    def _in_constraint(self, symbol: Symbol, text: str, fixed: Collection[str]) -> Symbol:
        (name, level), *more = self.meant(symbol.name, f"The constraint {text!r}")
        if more or (name in fixed and level is not None):
            raise FormulaError(
                f"The constraint {text!r} names {symbol}, which is not one free parameter. Name single ones."
            )
        return Symbol(name) if level is None else symbol


def label_of(name: str, level: object) -> str:
    """The name of one group's value of a grouped parameter."""
    return name if level is None else f"{name.partition('[')[0]}[{level}]"
