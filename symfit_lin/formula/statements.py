"""Sorts the statements of a model: definitions, equations that may be responses, and differential equations.

Which equations are responses depends on the table, and so is left open here.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from symfit_lin.errors import FormulaError
from symfit_lin.formula.functions import definitions, is_function
from symfit_lin.formula.resolve import Definition, resolve
from symfit_lin.formula.spans import error_at, excerpt, underline
from symfit_lin.formula.syntax import read
from symfit_lin.formula.syntax_errors import ALSO_QUANTITIES
from symfit_lin.formula.tree import Node

UNNAMED = "y"
"""The title of an equation that has no left side."""

# Functions whose names may also be that of a response, as in gamma(t) = ...
_ALSO_RESPONSES = (
    *ALSO_QUANTITIES,
    "round",
    "rint",
    "exp1",
    "expi",
    "gammainc",
    "wofz",
    "log_ndtr",
    "pmin",
    "pmax",
)


class Equation(NamedTuple):
    """A statement as it was written. For ``V(t) = ...``, ``left`` is the bare name and ``declared`` the t."""

    left: Node | None
    right: Node
    declared: tuple[str, ...] = ()


class RateEquation(NamedTuple):
    """The differential equation of one state, and the ``order`` of its highest derivative."""

    left: Node
    right: Node
    order: int


class Statements:
    """All that can be told of a model without its table.

    Attributes
    ----------
    equations : dict
        By title, which is the name on the left, or else the text there.
    definitions : dict
        Those of the equations that other statements can use.
    rates, initial_values : dict
        By state. The initial value of a derivative is under its name with primes.
    initial_time : float
    time : str or None
        The variable of the differential equations, if they name it.
    """

    def __init__(self, text: str, own_functions: frozenset[str]) -> None:
        self.text, self.own_functions = text, own_functions
        self._all = read(text, "model").children
        self.equations: dict[str, Equation] = {}
        self.definitions: dict[str, Definition] = {}
        self.rates: dict[str, RateEquation] = {}
        self.initial_values: dict[str, Node] = {}
        self.initial_time = 0.0
        self._places: dict[str, Node] = {}
        others = [statement for statement in self._all if not self._add_rate(statement)]
        for statement in others:
            if not self._add_initial_value(statement):
                self._add_equation(statement)
        self.time = self._named_time()
        self._require_initial_values()

    @property
    def is_one_formula(self) -> bool:
        return len(self._all) == 1

    @property
    def mentioned(self) -> set[str]:
        """All the names, as they are written."""
        return {node.value for statement in self._all for node in statement.walk() if node.is_name}

    def resolved(self, node: Node, but: str | None = None) -> Node:
        """With all definitions written out, ``but`` that one."""
        usable = {name: own for name, own in self.definitions.items() if name != but}
        return resolve(self.text, node, usable, self.rates, "spline" not in self.own_functions, self.time)

    def unused(self) -> list[str]:
        """The titles of the equations that no other statement uses."""
        users = {title: [own.right] for title, own in self.equations.items()}
        for title, equation in self.equations.items():
            if equation.left is not None and title not in self.definitions:
                users[title].append(equation.left)
        users |= {name + "'": [own.left, own.right] for name, own in self.rates.items()}
        users |= {name + "(0)": [node] for name, node in self.initial_values.items()}
        used: set[str] = set()
        for title, nodes in users.items():
            own = self.equations.get(title)
            arguments = own.declared if own else ()
            mentioned = {
                below.value for node in nodes for below in node.walk() if below.value not in arguments
            }
            stems = {
                below.value
                for node in nodes
                for below in node.walk()
                if below.kind == "index" or below.value == "spline"
            }
            entries = {
                name
                for name in self.definitions
                if "[" in name and stems & {name.partition("[")[0], "spline"}
            }
            used |= (mentioned | entries) - {title}
        return [title for title in self.equations if title not in used or title not in self.definitions]

    def place_of(self, title: str) -> str:
        """The statement's left side, underlined."""
        return underline(self.text, self._places[title].span)

    def _claim(self, title: str, place: Node, what: str = "is defined") -> None:
        if title in self._places:
            both = f"{self.place_of(title)}\n{underline(self.text, place.span)}"
            raise FormulaError(f"{excerpt(title)} {what} twice.\n{both}\nRemove one, or rename it.")
        self._places[title] = place

    def _add_rate(self, statement: Node) -> bool:
        if len(statement.children) < 2 or _initial_time(statement.children[0]) is not None:
            return False
        left, right = statement.children
        derivatives = list(_derivatives(right if left.kind == "number" else left))
        if not derivatives:
            return False
        highest = max(derivatives, key=lambda node: node.value.count("'"))
        state = highest.value.rstrip("'")
        self._claim(state, highest, "has an equation")
        self.rates[state] = RateEquation(left, right, len(highest.value) - len(state))
        return True

    def _add_initial_value(self, statement: Node) -> bool:
        left = statement.children[0]
        if len(statement.children) < 2 or left.kind not in ("call", "primed"):
            return False
        state, time = left.value.rstrip("'"), _initial_time(left)
        if state not in self.rates:
            if time is not None and (self.rates or state != left.value):
                cause = f"{excerpt(state)} has an initial value, but no differential equation."
                raise error_at(self.text, left.span, cause, f"Add a line such as:\n    {state}' = -k*{state}")
            return False
        if time is None:
            cause = f"{excerpt(state)} has a differential equation, so this must be its initial value."
            raise error_at(
                self.text, left.span, cause, f"Give the time as a number, as in {left.value}(0) = ..."
            )
        if len(left.value) - len(state) >= self.rates[state].order:
            cause = (
                f"{excerpt(left.value)} follows from the differential equation, and takes no initial value."
            )
            raise error_at(self.text, left.span, cause, "Remove this statement.")
        if self.initial_values and time != self.initial_time:
            cause = f"The other initial values are at {self.initial_time:g}."
            raise error_at(
                self.text, left.span, cause, "Give all at one time. An unknown one can be a parameter."
            )
        self._claim(f"{left.value}({time:g})", left)
        self.initial_time, self.initial_values[left.value] = time, statement.children[1]
        return True

    def _add_equation(self, statement: Node) -> None:
        *sides, right = statement.children
        if not sides:
            if statement is not self._all[-1]:
                cause = "This statement has no left side, which only the last may do without."
                raise error_at(self.text, right.span, cause, "Put a name and = before it.")
            self._claim(UNNAMED, right)
            self.equations[UNNAMED] = Equation(None, right)
            return
        left, declared = self._declaration(sides[0], right)
        name = self._defined_name(left)
        title = name or self.text[left.start : left.end]
        self._claim(title, left)
        self.equations[title] = Equation(left, right, declared)
        if name is not None and not self.is_one_formula:
            self.definitions[name] = Definition(right, declared or None)

    def _defined_name(self, left: Node) -> str | None:
        if left.bare.kind not in ("name", "quoted", "index"):
            return None
        name = resolve(self.text, left.bare)
        if name.kind in ("grouped", "pi") and not self.is_one_formula:
            remedy = "Define a plain name. It has a value for each group if its right side has."
            raise error_at(self.text, left.span, "This name cannot be defined.", remedy)
        return name.value if name.is_name else None

    def _declaration(self, left: Node, right: Node) -> tuple[Node, tuple[str, ...]]:
        if not is_declaration(left, right):
            return left, ()
        declared = tuple(child.value for child in left.children)
        if len(set(declared)) < len(declared):
            raise error_at(self.text, left.span, "A variable is declared twice.", "Name each variable once.")
        written = self.text[left.start : left.children[0].start].rpartition("(")[0].rstrip()
        return Node("quoted", left.value, (), left.start, left.start + len(written)), declared

    def _named_time(self) -> str | None:
        sides = [side for own in self.rates.values() for side in (own.left, own.right)]
        calls = [
            node
            for side in sides
            for node in side.walk()
            if node.kind in ("call", "primed") and node.value.rstrip("'") in self.rates
        ]
        times = {own.value: own for call in calls for own in call.children if own.is_name}
        if len(times) > 1:
            cause = (
                f"The derivatives are by {' and by '.join(times)}, but there can be only one such variable."
            )
            raise error_at(
                self.text,
                list(times.values())[1].span,
                cause,
                "Partial differential equations cannot be fitted.",
            )
        return next(iter(times), None)

    def _require_initial_values(self) -> None:
        wanted = [state + "'" * n for state, own in self.rates.items() for n in range(own.order)]
        if missing := [name for name in wanted if name not in self.initial_values]:
            lines = "".join(f"\n    {initial_value_line(name, self.initial_time)}" for name in missing)
            place = self.place_of(missing[0].rstrip("'"))
            raise FormulaError(
                f"{missing[0]} has a differential equation, but no initial value.\n"
                f"{place}\nAdd, with a number or a parameter on the right:{lines}\n"
                "If a prime is part of a column's name, put the name in backticks: `k'`."
            )


def initial_value_line(name: str, time: float = 0.0) -> str:
    state = name.rstrip("'")
    return f"{name}({time:g}) = {'d' * (len(name) - len(state))}{state}0"


statements_of = lru_cache(maxsize=128)(Statements)


def is_declaration(left: Node, right: Node) -> bool:
    """Whether the left side is like ``V(t)``, rather than like ``log(y)``."""
    if left.kind != "call" or not left.children or not all(child.is_name for child in left.children):
        return False
    if "." in left.value:
        return False
    on_right = {node.value for node in right.walk() if node.is_name}
    if left.value in _ALSO_RESPONSES:
        # If it is the response, its argument is a variable, and so stands on the right.
        return left.children[0].value in on_right
    if is_function(left.value):
        return False
    if any(shorthand.accepts(len(left.children)) for shorthand in definitions(left.value)):
        # The same holds for power and degrees, unless the right side is one constant.
        return len(on_right) < 2 or any(child.value in on_right for child in left.children)
    return True


def _derivatives(side: Node) -> Iterator[Node]:
    return (node for node in side.walk() if node.kind == "primed")


def _initial_time(left: Node) -> float | None:
    """The 0 of ``A(0)``."""
    if left.kind not in ("call", "primed") or len(left.children) != 1:
        return None
    time, sign = left.children[0].bare, 1
    if time.kind == "negative":
        time, sign = time.children[0], -1
    return sign * float(time.value) if time.kind == "number" and not time.value.endswith("j") else None
