"""The units of a fit's parameters, from those of its data by dimensional analysis."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from sympy import Dummy, Expr, Mul, Symbol

from symfit_lin.analysis.balancing import SolvedBalances
from symfit_lin.analysis.dimensions import Balance, Certainty, Dimensions, Powers, combined
from symfit_lin.analysis.specification import Specification
from symfit_lin.data import unit_names
from symfit_lin.data.encoding import Encoding
from symfit_lin.formula.expressions import name_of, nodes, symbols_in
from symfit_lin.formula.printer import to_text

_FINEST_POWER = 4  # a unit may have powers of 1/4, but none that a fitted exponent decides
_MOST_PARAMETERS = 300  # the elimination is quadratic in their number


class FitUnits(NamedTuple):
    """All as text.

    Attributes
    ----------
    by_stem : mapping
        Of each parameter and definition whose unit can be told. One that has groups stands under ``g[``.
    responses : mapping
        By their titles.
    unlike : tuple
        Two pieces of the formula, each with its unit, that are added or equated although those differ.
    """

    by_stem: Mapping[str, str]
    responses: Mapping[str, str]
    unlike: tuple[tuple[str, str], ...] = ()

    def of(self, name: str) -> str | None:
        """Of a flat name."""
        return self.by_stem.get(name, self.by_stem.get(name.partition("[")[0] + "["))


def fit_units(specification: Specification, encoding: Encoding, is_proportion: bool = False) -> FitUnits:
    """The response ``is_proportion`` if the model is its probability."""
    given = tuple(_given_units(specification, encoding))
    if not given or len(specification.analysis.names) > _MOST_PARAMETERS:
        return FitUnits({}, {})
    return _fit_units(specification, given, is_proportion)


def _given_units(specification: Specification, encoding: Encoding) -> Iterator[tuple[str, str]]:
    """The text of the unit of each variable, each response and each name on a left side that has one."""
    formula, columns = specification.formula, {**dict(encoding.inexact), **encoding.labels}
    quantities: dict[str, str | None] = dict(encoding.units)
    quantities |= dict.fromkeys((*encoding.dates, *encoding.durations), encoding.time_unit)
    names = list(specification.variables)
    measured = encoding.responses or [(encoding.response, encoding.response_unit)]
    for (title, own), (column, unit) in zip(formula.responses.items(), measured, strict=True):
        if own.left is None or own.left.name is not None:
            name = formula.reading.solved_for or _response_name(title)
            columns[name], quantities[name] = column, unit
            names.append(name)
        else:
            names += own.left.names()
    for name in dict.fromkeys(names):
        text, header = quantities.get(name), str(columns.get(name, name))
        # In I(V), the V is a variable.
        if text is None and not any(
            own != name and header[1:] == f"({own})" for own in specification.variables
        ):
            text = unit_names.text_in_header(header)
        if text is not None:
            yield name, text


def _response_name(title: str) -> str:
    """A variable may be called y too."""
    return f"the response {title}"


@lru_cache(maxsize=32)
def _fit_units(
    specification: Specification, given: tuple[tuple[str, str], ...], is_proportion: bool
) -> FitUnits:
    resolved, analysis = specification.resolved, specification.analysis
    known = {Symbol(name): unit for name, text in given if (unit := unit_names.parsed(text)) is not None}
    # An exponent that is fitted counts as a number that no simple fraction matches.
    exponents = {p: math.log(n) for n, p in enumerate(analysis.parameters, 3)}
    dimensions = Dimensions(exponents | {Symbol(name): value for name, value in resolved.fixed.items()})
    responses = _balance_responses(specification, dimensions, is_proportion)
    _balance_solvers(specification, dimensions)
    wanted = {name: {Symbol(name): 1.0} for name in (*resolved.reported_names, *resolved.fixed)}
    wanted |= {name: dimensions.of(e) for name, e in resolved.derived.items()}
    solved = SolvedBalances(dimensions.balances, known, unit_names.is_one)
    groups = resolved.formula.groups
    is_grouped = {name: any(s.name in groups for s in powers) for name, powers in wanted.items()}
    is_grouped |= {name: any(s.name in groups for s in symbols_in(e)) for name, e in resolved.derived.items()}
    by_stem = {
        name.partition("[")[0] + "[" if is_grouped[name] else name: own for name, own in wanted.items()
    }
    return FitUnits(
        _texts(solved, by_stem), _texts(solved, responses), _unlike(solved, dimensions, responses)
    )


def _balance_responses(
    specification: Specification, dimensions: Dimensions, is_proportion: bool
) -> dict[str, Powers]:
    """Each term is balanced with its response, so that one that has no unit takes none from the others."""
    formula, model, found = specification.formula, specification.analysis.model, {}
    for title, own in formula.responses.items():
        if formula.reading.solved_for is not None:
            found[title] = {Symbol(formula.reading.solved_for): 1.0}
        elif is_proportion:
            found[title] = {}
        elif own.left is None or own.left.name is not None:
            found[title] = {Symbol(_response_name(title)): 1.0}
        else:
            found[title] = dimensions.of(own.left.expression(frozenset(own.left.names())))
        measured = found[title] if model.algebraic is None else {Dummy(): 1.0}
        dimensions.each_term_like(model.written[title], measured)
    return found


def _balance_solvers(specification: Specification, dimensions: Dimensions) -> None:
    model = specification.analysis.model
    if (system := model.system) is not None:
        for state, rate, value in zip(system.states, system.rates, system.initial, strict=True):
            dimensions.each_term_like(rate, {state: 1.0, system.time: -1.0})
            dimensions.each_term_like(value, {state: 1.0})
    for node in nodes([model.expression]):
        if name_of(node) in ("delayed", "broadened"):
            dimensions.alike(node.args[1:3])  # a shift or a width, and the variable that it acts along


def _texts(solved: SolvedBalances, wanted: Mapping[str, Powers]) -> dict[str, str]:
    texts = {name: _text(solved, powers) for name, powers in wanted.items()}
    return {name: text for name, text in texts.items() if text is not None}


def _text(solved: SolvedBalances, powers: Powers) -> str | None:
    unit = solved.unit_of(powers)
    if unit is None:
        return None
    simple = {name: round(power * _FINEST_POWER) / _FINEST_POWER for name, power in unit.items()}
    return unit_names.written(simple) if all(math.isclose(simple[key], unit[key]) for key in unit) else None


def _unlike(
    solved: SolvedBalances, dimensions: Dimensions, responses: Mapping[str, Powers]
) -> tuple[tuple[str, str], ...]:
    """Of the first clash among sums, or of an argument in ms/s.

    A piece with no unit may be meant to have a factor of 1 with one.
    """

    def described(piece: Expr) -> tuple[str, str]:
        """Of a term, only the factors whose units are known."""
        if _text(solved, dimensions.of(piece)) is None:
            factors = Mul.make_args(piece)
            piece = Mul(*(own for own in factors if _text(solved, dimensions.of(own)) is not None))
        return to_text(piece), _text(solved, dimensions.of(piece)) or ""

    def is_a_sum(balance: Balance) -> bool:
        return balance.certainty is Certainty.SUM

    for conflict, left_over in solved.conflicts:
        is_a_ratio = unit_names.is_a_ratio_of_like_units(left_over)
        if is_a_ratio and len(conflict) == 1 and conflict[0].certainty is Certainty.ARGUMENT:
            return described(conflict[0].pieces[0]), ("the argument of a function", "")
        if not all(map(is_a_sum, conflict)):
            continue
        pieces = list(dict.fromkeys(described(piece) for balance in conflict for piece in balance.pieces))
        if len(pieces) == 1:
            other = combined((1, dimensions.of(conflict[0].pieces[0])), (-1, conflict[0].powers))
            title = "the response" if other in responses.values() else "its left side"
            pieces.append((title, _text(solved, other) or ""))
        if len({unit for _, unit in pieces[-2:] if unit}) == 2:
            return tuple(pieces[-2:])
        if is_a_ratio and len(left_over) == 2:
            first, second = (unit_names.written({name: 1.0}) for name in left_over)
            return ("one column", first), ("another that it meets", second)
    return ()
