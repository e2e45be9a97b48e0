"""Decides how a model is to be read: which of its equations are responses, and which must be solved."""

import difflib
import re
from collections.abc import Callable, Collection

from symfit_lin.data.fields import is_written_as_derivative
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.table import Label
from symfit_lin.errors import DataError, FormulaError
from symfit_lin.formula.model_formula import ModelFormula, Reading
from symfit_lin.formula.parser import Formula
from symfit_lin.formula.quoting import backticked
from symfit_lin.wording import listed

_PLANE_COORDINATES = frozenset(["x", "y"])
_MATCHED_IN_ANY_CASE = ("x", "y", "z", "t", "time")
_IMAGINARY = re.compile(r"[\d.][jJ]\b")
_LIKE_A_COLUMN = 0.8  # a likeness at which a name is more likely a slip than a parameter

_IsColumn = Callable[[str], bool]


def default_reading(
    formula: ModelFormula, variables: tuple[str, ...], parameters: Collection[str]
) -> Reading | None:
    """With no table, each equation that varies and that no other uses is a response.

    None is the plain one.
    """
    statements, is_variable = formula.statements, variables.__contains__
    time = time_of(formula, variables, is_variable)
    responses = (
        _varying_equations(formula, is_variable) or list(statements.rates) or [formula.reading.responses[-1]]
    )
    reading = Reading(tuple(responses), time=time)
    left = formula.read_as(reading).left
    if left is None or statements.rates:
        return _unless_plain(formula, reading)
    if left.name is not None:
        return _unless_plain(formula, _of_a_named_response(formula, reading, {*variables, *parameters}))
    coordinates = {*variables, *_PLANE_COORDINATES}.intersection(left.names())
    is_surface = (
        len(coordinates) > 1 and len(left.names()) > len(coordinates) and coordinates <= set(variables)
    )
    return _unless_plain(formula, reading._replace(form="surface") if is_surface else reading)


def time_of(formula: ModelFormula, variables: tuple[str, ...] | None, is_column: _IsColumn) -> str | None:
    """The variable of the differential equations: the one that they name, else t, else the user's."""
    statements = formula.statements
    if not statements.rates or statements.time is not None:
        return statements.time
    if variables:
        return "t" if "t" in variables else variables[0]
    if is_column("t") or "t" in statements.mentioned:
        return "t"
    return next((name for name in ("time", "x") if name not in statements.rates and is_column(name)), "t")


class TableReading:
    """``passed`` is the column that the call gives as the response. ``parameters`` are known to be such."""

    def __init__(
        self,
        formula: ModelFormula,
        finder: ColumnFinder,
        passed: Label | None,
        variables: tuple[str, ...] | None,
        parameters: Collection[str],
    ) -> None:
        self._formula, self._finder, self._passed = formula, finder, passed
        self._variables, self._parameters = variables, parameters
        self.coordinates: tuple[str, ...] = ()

    def reading(self) -> Reading | None:
        formula = self._formula
        if formula.statements.is_one_formula:
            reading = formula.reading
        else:
            reading = Reading(
                self._responses(), time=time_of(formula, self._variables, self._is_nearly_a_column)
            )
        lone = formula.read_as(reading)
        if lone.left is None or formula.rates:
            return _unless_plain(formula, reading)
        name = lone.left.name
        if name is not None and not self._is_a_parameter(name, lone):
            return _unless_plain(
                formula, _of_a_named_response(formula, reading, {*(self._variables or ()), *self._parameters})
            )
        return _unless_plain(formula, self._of_an_equation(reading, lone.left, lone))

    def _is_a_parameter(self, left: str, right: Formula) -> bool:
        """Of a name that is the whole left side. It is one if the call says so, or names another response."""
        if self._is_column(left):
            return False
        return left in self._parameters if self._passed is None else bool(self._asked_for(right.names()))

    def _asked_for(self, names: Collection[str]) -> list[str]:
        """The name of the column that the call gives as the response, if it is among these."""
        return [
            name
            for name in names
            if isinstance(self._passed, str) and self._finder.find(name) == self._passed
        ]

    def _is_column(self, name: str) -> bool:
        return self._finder.find(name) is not None

    def _is_nearly_a_column(self, name: str) -> bool:
        """Letter case aside, for the usual names of variables."""
        return (self._finder.closest if name in _MATCHED_IN_ANY_CASE else self._finder.find)(name) is not None

    def _responses(self) -> tuple[str, ...]:
        statements, finder = self._formula.statements, self._finder
        found = [state for state in statements.rates if self._is_column(state)]
        for title, own in statements.equations.items():
            if title not in statements.definitions or all(map(self._is_column, (title, *own.declared))):
                found.append(title)
        if isinstance(self._passed, str) and (
            named := [own for own in found if finder.means(own, self._passed)]
        ):
            found = named
        varying = _varying_equations(self._formula, lambda name: finder.closest(name) is not None)
        found = found or (varying if self._passed is None else varying[-1:]) or self._measured_states()
        for title in statements.unused():
            if title not in found and statements.equations[title].declared:
                raise FormulaError(
                    f"{title} is no column, and no statement uses it.\n{statements.place_of(title)}\n"
                    "Check its spelling, or remove it."
                )
        return tuple(found)

    def _measured_states(self) -> list[str]:
        """When nothing has just the name of a column."""
        states, finder = list(self._formula.rates), self._finder
        if len(states) < 2:
            return states or [self._formula.reading.responses[-1]]
        if self._passed is not None and "y" in states:
            return ["y"]
        if self._passed is None and (near := [own for own in states if finder.closest(own) is not None]):
            return near
        raise DataError(
            f"None of the states {listed(states)} is a column, so it is unclear what was measured. "
            f"{finder.table.listing()} Name the columns after the states, or add a line such as:\n    y = "
            f"{states[-1]}"
        )

    def _of_an_equation(self, reading: Reading, left: Formula, right: Formula) -> Reading:
        """One whose left side is no single name. If that holds only columns, it is the response."""
        finder, passed = self._finder, self._passed
        on_left, on_right = (side.names(finder.table.names) for side in (left, right))
        free = [name for name in on_left if finder.closest(name) is None]
        if len(on_left) == 1 and not free and self._asked_for(on_left) and on_left[0] in on_right:
            return reading._replace(form="implicit", solved_for=on_left[0])  # log(y) = a + b*y*x
        lacks_backticks = bool(backticked(left.source, finder.table.names)[1])
        if not free or lacks_backticks or is_written_as_derivative(left) or _IMAGINARY.search(left.source):
            return reading
        names = list(dict.fromkeys([*on_left, *on_right]))
        if passed is not None and not any(finder.find(name) == passed for name in names):
            measured = "y" if "y" in names and not self._is_column("y") else free[0]
            if free == [measured]:
                return reading
            finder.chosen[measured] = passed
        columns = [name for name in names if self._is_nearly_a_column(name) and name not in self._parameters]
        unused = [name for name in finder.table.names if name not in map(finder.closest, columns)]
        if len(columns) < 2 or any(
            difflib.get_close_matches(name, unused, 1, _LIKE_A_COLUMN) for name in free
        ):
            return reading
        of_left = [name for name in columns if name in on_left]
        asked = self._asked_for(columns)
        if right.name in (asked or columns) and right.name not in on_left:
            return reading._replace(form="reversed")  # a + b*x = y
        if asked or (len(of_left) == 1 and of_left != ["x"]):  # E - e*sin(E) = M
            return reading._replace(form="implicit", solved_for=(asked or of_left)[0])
        if len(of_left) < 2 and not _PLANE_COORDINATES.issubset(columns):
            return reading
        self.coordinates = tuple(columns)
        return reading._replace(form="surface")  # (x - a)^2 + (y - b)^2 = r^2


def _varying_equations(formula: ModelFormula, is_variable: _IsColumn) -> list[str]:
    """Of those that no other uses."""
    statements = formula.statements

    def varies(title: str) -> bool:
        names = formula.read_as(formula.reading._replace(responses=(title,))).responses[title].names()
        return any(is_variable(name) or name.rstrip("'") in statements.rates for name in names)

    return [title for title in statements.unused() if title not in statements.definitions or varies(title)]


def _of_a_named_response(formula: ModelFormula, reading: Reading, taken: Collection[str]) -> Reading:
    """On the right, its name is the response again, unless that is ``taken`` as a variable or a parameter."""
    (response,) = formula.read_as(reading).responses.values()
    name = response.left and response.left.name
    return (
        reading._replace(form="implicit", solved_for=name)
        if name in response.names() and name not in taken
        else reading
    )


def _unless_plain(formula: ModelFormula, reading: Reading) -> Reading | None:
    return None if formula.statements.is_one_formula and reading.form == "explicit" else reading
