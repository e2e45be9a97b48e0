"""Tells a formula's variables from its parameters by the table's columns, and warns if in doubt."""

import re
from collections.abc import Collection

from symfit_lin.data.arguments import DataOptions
from symfit_lin.data.fields import Field, error_option, response_names
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.table import Label, title
from symfit_lin.errors import DataError, FormulaError
from symfit_lin.formula.parser import Formula
from symfit_lin.formula.quoting import backticked

_USUAL_VARIABLES = ("x", "t")
_MOST_NAMES_SHOWN = 20  # a series may have hundreds of names, which would bury the message


class VariableFinder:
    """Finds which names of a formula's right side are columns. Its doubts are added to ``warnings``."""

    def __init__(
        self,
        formula: Formula,
        finder: ColumnFinder,
        options: DataOptions,
        parameters: frozenset[str],
        warnings: list[str],
    ) -> None:
        self.formula, self.finder, self.table = formula, finder, finder.table
        self.options, self.parameters, self.warnings = options, parameters, warnings
        self.error_option = error_option(options)

    def _free_names(self) -> list[str]:
        """The names of the right side that the user has not shown to be parameters."""
        names = self.formula.names([*self.finder.chosen, *self.table.names])
        return [name for name in names if name not in self.parameters and name not in self.formula.groups]

    def find(self, response: Field, errors: Field | None) -> tuple[str, ...]:
        """The names that are columns. Near misses count only if no name is one exactly."""
        finder, names = self.finder, self._free_names()
        reserved = self._reserved_columns(response, errors)
        exact: dict[str, Label] = {}
        for name in names:
            label = finder.find(name)
            is_chosen = name in (self.options.columns or {})
            if label is not None and (label not in reserved or is_chosen):
                exact[name] = label
        near_misses: dict[str, Label] = {}
        for name in names:
            label = None if name in exact else finder.near_miss(name)
            if label is not None and label not in reserved and label not in exact.values():
                near_misses[name] = label
        if exact:
            self._warn_of_near_misses(near_misses)
        elif not near_misses:
            self._refuse_no_variable(names)
        found = exact or near_misses
        self._warn_of_doubtful_variables(names, found, errors)
        return tuple(found)

    def _reserved_columns(self, response: Field, errors: Field | None) -> list[Label]:
        """The columns that are no variables, unless ``columns`` says so."""
        reserved: list[Label] = []
        if errors is not None:
            # A Gaussian's parameter sigma is not the column of errors that has the same name.
            named_like_option = (self.error_option, self.finder.near_miss(self.error_option))
            reserved += [label for label in errors.labels if label in named_like_option]
        if response.expression is None:
            reserved += response.labels
        return reserved

    def _warn_of_near_misses(self, near_misses: dict[str, Label]) -> None:
        for name, label in near_misses.items():
            self.warnings.append(
                f"{name} is fitted as a parameter, though the column {title(label)!r} has nearly its name. "
                "If you meant the column, spell it so in the formula, or pass "
                f"columns={{{name!r}: {label!r}}}."
            )

    def _refuse_no_variable(self, names: list[str]) -> None:
        """A formula of one name, such as ``c``, is a constant and needs none."""
        if len(names) > 1 or any(name in _USUAL_VARIABLES for name in names):
            likely = next((name for name in names if name in _USUAL_VARIABLES), names[-1])
            raise DataError(
                f"None of the names {', '.join(names[:_MOST_NAMES_SHOWN])} is a column, so the model has no "
                f"variable. {self.table.listing()} {self.finder.binding_hint(likely)}"
            )

    def _warn_of_doubtful_variables(
        self, names: list[str], found: dict[str, Label], errors: Field | None
    ) -> None:
        if "x" in names and "x" not in found:
            self.warnings.append(
                f"x is fitted as a parameter, since it is no column. {self.table.listing()} If it is a "
                "variable, bind it with columns= (-c on the command line)."
            )
        left = () if self.formula.left is None or self.formula.left.name else self.formula.left.names()
        if len(left) == 1 and left[0] in found and len(found) > 1:
            self.warnings.append(
                f"{left[0]} stands on both sides, and on the right its measured values are taken as exact. "
                f"To solve the equation for it, pass y={left[0]!r}. Else pass variables=, which silences "
                "this warning."
            )
        if errors is None or errors.expression is not None:
            return
        for name, label in found.items():
            if label in errors.labels and name not in _USUAL_VARIABLES:
                self.warnings.append(
                    f"{name} is taken as a variable, though its column also gives the {self.error_option}. "
                    "If it is a parameter, rename it or pass variables=; that also silences this warning."
                )

    def refuse_response_on_both_sides(
        self, response: Field, variables: dict[str, Label], is_implied: bool
    ) -> None:
        """A response that stands on the right too would otherwise turn into a parameter unseen.

        ``is_implied`` says that the response is the column ``y`` only because nothing named another.
        """
        if response.expression is not None:
            return
        (label,) = response.labels
        for name in self._free_names():
            if name in variables and not (is_implied and variables[name] == label):
                continue  # the user has asked for the measured values on the right side
            if not self.finder.means(name, label):
                continue
            if name in response_names(self.formula, self.finder) or name == label:
                raise FormulaError(
                    f"{name} is the response, but it stands on the right side too. That makes the equation "
                    "implicit, which takes a left side, and a model with no other response or state.\n"
                    f"{self.formula.underline(self.formula.span(name))}\nSolve it for {name}. If "
                    f"{name} is a parameter here, rename it; if the response is another column, name that "
                    "on the left side."
                )
            # An amplitude A beside the response "A (AU)" is common, so if the unit alone differs, only warn.
            self.warnings.append(
                f"{name} is fitted as a parameter, though the response {title(label)!r} has its name. If the "
                "equation is implicit, put that name on the left side. Else rename it, to silence this "
                "warning."
            )

    def warn_of_split_columns(self, variables: Collection[str]) -> None:
        """The bare name of a column such as ``dose-rate`` reads as arithmetic on parameters."""
        parameters = set(self.formula.names()).difference(variables)
        for label in backticked(self.formula.source, self.table.names)[1]:
            if parameters.intersection(re.findall(r"\w+", label)):
                self.warnings.append(
                    f"{label} is read as a formula of parameters, though a column has that name. If you "
                    f"meant the column, put it in backticks: `{label}`."
                )
