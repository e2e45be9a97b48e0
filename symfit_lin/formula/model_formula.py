"""A whole model, once it is settled which of its equations are responses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from symfit_lin.errors import FormulaError
from symfit_lin.formula.parser import Formula, require_text
from symfit_lin.formula.resolve import e_is_euler, resolve
from symfit_lin.formula.statements import Statements, statements_of
from symfit_lin.formula.tree import Node

EquationForm = Literal["explicit", "reversed", "implicit", "surface"]


class Reading(NamedTuple):
    """How a model is to be understood, which depends on the columns that it meets.

    Attributes
    ----------
    responses : tuple of str
        The titles of the equations, and the states, that are measured.
    form : str
        That of a lone response: on the left; alone on the right; to be solved for; or no single column.
    solved_for : str or None
        The name of an implicit response.
    time : str or None
        The variable of any differential equations.
    """

    responses: tuple[str, ...]
    form: EquationForm = "explicit"
    solved_for: str | None = None
    time: str | None = None


@dataclass(frozen=True, eq=False)
class ModelFormula(Formula):
    """Its names and places are those of all that the responses use. ``left`` is that of a lone response.

    Attributes
    ----------
    responses : mapping
        Each by its title. An implicit one, or a surface, is the difference of its two sides.
    rates, initial_values : mapping
        For each state, the difference of the two sides of its differential equation; and as in `Statements`.
    """

    statements: Statements = field(kw_only=True, repr=False)
    reading: Reading = field(kw_only=True)
    responses: Mapping[str, Formula] = field(kw_only=True, repr=False)
    rates: Mapping[str, Formula] = field(kw_only=True, repr=False)
    initial_values: Mapping[str, Formula] = field(kw_only=True, repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def is_plain(self) -> bool:
        """Whether it is one formula, with its response on the left."""
        return self.statements.is_one_formula and self.reading.form == "explicit"

    def read_as(self, reading: Reading | None) -> "ModelFormula":
        return parse_model(self.text, self.statements.own_functions, reading)

    def names(self, columns: Collection[str] = ()) -> tuple[str, ...]:
        """Without the states and an implicit response, which the equations decide."""
        names = super().names(columns)
        if self.is_plain:
            return names
        free = [
            name for name in names if name.rstrip("'") not in self.rates and name != self.reading.solved_for
        ]
        if self.statements.is_one_formula:
            return tuple(free)
        return tuple(sorted(free, key=lambda name: min(path[-1].start for path in self._paths[name])))

    @cached_property
    def definitions(self) -> Mapping[str, Formula]:
        """Those that are no functions and no responses."""
        statements, lone = self.statements, self.reading.solved_for
        names = [
            name
            for name, own in statements.definitions.items()
            if own.arguments is None and name not in self.responses
        ]
        trees = {
            name: statements.resolved(Node("quoted", name, (), *statements.definitions[name].body.span), lone)
            for name in names
        }
        return {
            name: Formula(self.text, tree.children[0], self._euler and e_is_euler(tree))
            for name, tree in trees.items()
        }


def parse_model(
    text: str, own_functions: Collection[str] = (), reading: Reading | None = None
) -> ModelFormula:
    """With no ``reading``, each equation that no other uses counts as a response."""
    require_text(text)
    return _parse_model(str(text), frozenset(own_functions), reading)


@lru_cache(maxsize=256)
def _parse_model(text: str, own_functions: frozenset[str], reading: Reading | None) -> ModelFormula:
    statements = statements_of(text, own_functions)
    reading = reading or _first_reading(statements)
    if not reading.responses or not set(reading.responses) <= {*statements.equations, *statements.rates}:
        raise FormulaError(f"The model has no equations for the responses {', '.join(reading.responses)}.")
    sides = {title: _sides(statements, title, reading) for title in reading.responses}
    rates = {
        state: statements.resolved(_difference(own.left, own.right))
        for state, own in statements.rates.items()
    }
    initial = {name: statements.resolved(node) for name, node in statements.initial_values.items()}
    trees = [*(right for _, right in sides.values()), *rates.values(), *initial.values()]
    if rates:
        trees.append(Node("quoted", reading.time or "t", (), *statements.rates[next(iter(rates))].left.span))
    whole = trees[0] if len(trees) == 1 else Node("model", "", tuple(trees), 0, len(text))
    equations = [statements.equations[title] for title in sides if title in statements.equations]
    are_all_declared = not rates and all(own.declared for own in equations)
    declared = tuple(dict.fromkeys(name for own in equations if are_all_declared for name in own.declared))
    euler = e_is_euler(whole) and "e" not in declared
    responses = {
        title: Formula(text, right, euler, left and Formula(text, left, e_is_euler(left)), declared)
        for title, (left, right) in sides.items()
    }
    lone, *others = responses.values()
    return ModelFormula(
        text,
        whole,
        euler,
        None if others else lone.left,
        declared,
        statements=statements,
        reading=reading,
        responses=responses,
        rates={state: replace(lone, _tree=tree, left=None) for state, tree in rates.items()},
        initial_values={name: replace(lone, _tree=tree, left=None) for name, tree in initial.items()},
    )


def _first_reading(statements: Statements) -> Reading:
    # An implicit response may be used by a definition that it uses in turn.
    titles = (*statements.rates, *statements.unused()) or (list(statements.equations)[-1],)
    return Reading(titles, time=(statements.time or "t") if statements.rates else None)


def _sides(statements: Statements, title: str, reading: Reading) -> tuple[Node | None, Node]:
    """What gives a response's measured values, and what gives the model's."""
    if title in statements.rates:
        state = Node("quoted", title, (), *statements.rates[title].left.span)
        return state, state
    left, right, _ = statements.equations[title]
    if reading.form == "explicit" or left is None:
        is_defined = left is None or title in statements.definitions
        measured = left and (resolve(statements.text, left) if is_defined else statements.resolved(left))
        return measured, statements.resolved(right, title)
    if reading.form == "reversed":
        return resolve(statements.text, right), statements.resolved(left, title)
    measured = (
        Node("quoted", reading.solved_for, (), *left.span)
        if reading.solved_for
        else Node("number", "0", (), *left.span)
    )
    return measured, statements.resolved(_difference(left, right), title)


def _difference(left: Node, right: Node) -> Node:
    return Node("sum", "", (left, Node("negative", "", (right,), *right.span)), left.start, right.end)
