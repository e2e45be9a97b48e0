"""Brings an expression to the one form, ``f0(x; q) + Σ c·φ(x; q)``, and so sorts its parameters.

All parameters start as candidates for the coefficients. Those that the split cannot part from the
variables become nonlinear. The coefficients that remain fall into sets that share parameters. A set is
kept if its parameters can be had back from it; otherwise one of them becomes nonlinear, and the
expression is split again.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.invert import Inverse, invert
from symfit_lin.analysis.split import Splitter, Terms
from symfit_lin.formula.expressions import is_complex, is_user_call, nodes, partition, rebuilt, symbols_in
from symfit_lin.formula.functions import Call, call
from symfit_lin.formula.program import Program

# Each round splits the whole expression again. For this many, a set gives up one parameter at a time, which
# keeps the most linear. After that it gives up all but one, so that a long formula ends soon.
_PATIENT_ROUNDS = 6
# A form is checked at points near 1, where roots and logarithms are defined and nothing overflows.
_CHECK_RANGE, _CHECK_POINTS = (0.6, 1.4), 15
# Far above rounding, and far below the effect of a wrong sign or branch.
_CHECK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rewrite:
    """Columns whose coefficients share parameters, and the way back to those parameters."""

    columns: tuple[int, ...]
    inverse: Inverse


@dataclass(frozen=True)
class Form:
    """``offset + Σ coefficients[k] * basis[k]``, equal to the model's expression.

    ``linear`` maps a parameter to its column. ``nonlinear`` maps a parameter to the reason: the node that
    entangles it with a variable, or a tuple of the coefficients that it could not be had back from.
    """

    offset: Expr
    basis: tuple[Expr, ...]
    coefficients: tuple[Expr, ...]
    linear: dict[Symbol, int]
    rewrites: tuple[Rewrite, ...]
    nonlinear: dict[Symbol, Expr | tuple[Expr, ...]]


def separate(
    expression: Expr,
    parameters: Sequence[Symbol],
    variables: Sequence[Symbol],
    groups: Mapping[Symbol, int],
    *,
    rewrite: bool = True,
    searched: Collection[Symbol] = (),
) -> Form:
    """The form of an expression, with as few nonlinear parameters as can be found.

    ``groups`` gives the index column of each parameter that has one value for each group. Without
    ``rewrite``, each coefficient is one parameter. Those that are to be ``searched`` for are nonlinear
    anyway.
    """
    order = {p: i for i, p in enumerate(parameters)}
    reasons: dict[Symbol, Expr | tuple[Expr, ...]] = {p: (p,) for p in searched}
    rounds = 0
    while True:
        active = frozenset(order.keys() - reasons.keys())
        splitter = Splitter(active, variables)
        terms = splitter.split(expression)
        if splitter.entangled:
            reasons |= splitter.entangled
            continue
        offset, pairs = _offset_and_columns(terms, [p for p in parameters if p in active], variables, rewrite)
        linear, rewrites = {}, []
        given_up: dict[Symbol, tuple[Expr, ...]] = {}
        for columns, members in _connected([symbols_in(coefficient) & active for coefficient, _ in pairs]):
            tied = tuple(pairs[k][0] for k in columns)
            names = sorted(members, key=order.__getitem__)
            if len(tied) == 1 and tied[0].is_Symbol:
                linear[names[0]] = columns[0]
            elif rewrite and _grouped_alike(tied, names, groups) and (inverse := invert(tied, names)):
                rewrites.append(Rewrite(columns, inverse))
            else:
                worst = _worst_first(tied, names, groups, rewrite)
                count = 1 if rounds < _PATIENT_ROUNDS else max(1, len(worst) - 1)
                given_up |= dict.fromkeys(worst[:count], tied)
        if not given_up:
            break
        reasons |= given_up
        rounds += 1
    form = Form(
        offset,
        tuple(column for _, column in pairs),
        tuple(coefficient for coefficient, _ in pairs),
        linear,
        tuple(rewrites),
        {p: reasons[p] for p in parameters if p in reasons},
    )
    if rewrites and not _agrees(form, expression):
        return separate(expression, parameters, variables, groups, rewrite=False)
    return form


def _offset_and_columns(
    terms: Terms, active: Sequence[Symbol], variables: Sequence[Symbol], rewrite: bool
) -> tuple[Expr, list[tuple[Expr, Expr]]]:
    """The part with no active parameter, and the other coefficients with their columns, in formula order."""
    order = {p: i for i, p in enumerate(active)}
    free, known = partition(terms, frozenset(active))
    offset = sympy.Add(*(coefficient * terms[coefficient] for coefficient in known))
    columns = {coefficient: terms[coefficient] for coefficient in free}
    # A parameter that cancels, as in a - a, gets a column of zeros and is later reported as undetermined.
    used = frozenset().union(*map(symbols_in, columns))
    columns |= {p: S.Zero for p in active if p not in used}
    pairs = _merged(columns, frozenset(variables)) if rewrite else list(columns.items())
    pairs.sort(key=lambda pair: min(order[p] for p in symbols_in(pair[0]) if p in order))
    return offset, pairs


def _merged(terms: Terms, variables: frozenset[Symbol]) -> list[tuple[Expr, Expr]]:
    """Add up the coefficients of columns that differ by a constant, unless each is a parameter of its own."""
    if all(coefficient.is_Symbol for coefficient in terms):
        return list(terms.items())
    alike = defaultdict(list)
    for coefficient, column in terms.items():
        scale, shape = _real_scale_and_shape(column, variables)
        alike[shape].append((coefficient, scale))
    uses = Counter(p for coefficient in terms for p in symbols_in(coefficient))
    pairs = []
    for shape, members in alike.items():
        if all(c.is_Symbol and uses[c] == 1 for c, _ in members) or any(scale == 0 for _, scale in members):
            pairs += [(c, terms[c]) for c, _ in members]
        else:
            pairs.append((sympy.Add(*(c * scale for c, scale in members)), shape))
    return pairs


def _real_scale_and_shape(column: Expr, variables: frozenset[Symbol]) -> tuple[Expr, Expr]:
    """A column as a real constant times the rest. Coefficients are real, so ``1j*x`` is not like ``x``."""
    number = S.One
    if column.is_Add:
        number, column = column.primitive()
    if column.is_Add and column.could_extract_minus_sign():
        number, column = -number, -column
    shape, constants = partition(sympy.Mul.make_args(column), variables)
    shape += [factor for factor in constants if factor.has(sympy.I)]
    return number * sympy.Mul(*(factor for factor in constants if not factor.has(sympy.I))), sympy.Mul(*shape)


def _connected(sets: list[frozenset[Symbol]]) -> list[tuple[tuple[int, ...], set[Symbol]]]:
    """The positions of sets that overlap, directly or through others, with their union."""
    places = defaultdict(list)
    for k, members in enumerate(sets):
        for symbol in members:
            places[symbol].append(k)
    components, done = [], set()
    for first in range(len(sets)):
        if first in done:
            continue
        found, queue, union = {first}, [first], set[Symbol]()
        while queue:
            for symbol in sets[queue.pop()] - union:
                union.add(symbol)
                queue += [k for k in places[symbol] if k not in found]
                found.update(places[symbol])
        done |= found
        components.append((tuple(sorted(found)), union))
    return components


def _grouped_alike(tied: tuple[Expr, ...], names: list[Symbol], groups: Mapping[Symbol, int]) -> bool:
    """Each group gets coefficients of its own, so tied parameters must be grouped alike."""
    indexes = {groups.get(p) for p in names} | {groups[s] for c in tied for s in symbols_in(c) if s in groups}
    return len(indexes) == 1


def _worst_first(
    tied: tuple[Expr, ...], names: list[Symbol], groups: Mapping[Symbol, int], rewrite: bool
) -> list[Symbol]:
    """First what sits inside a function or power, then what ties most coefficients, then the last named.

    If products can be rewritten, an amplitude that is also a coefficient on its own is spared.
    """
    terms = [term for c in tied for term in sympy.Add.make_args(c)]
    alone = {term for term in terms if term.is_Symbol} if rewrite else set()
    products = [term for term in terms if not term.is_Symbol]
    factors = [f for product in products for f in sympy.Mul.make_args(product)]
    curved = frozenset().union(*(symbols_in(f) for f in factors if not f.is_Symbol))
    ties = Counter(p for product in products for p in symbols_in(product))

    def badness(p: Symbol) -> tuple[bool, bool, bool, bool, int]:
        # A grouped parameter is spared too, since the search would need one of it for each group.
        return p in curved, ties[p] > 0, p not in groups, p not in alone, ties[p]

    return sorted(names, key=badness)[::-1]


def _agrees(form: Form, expression: Expr) -> bool:
    """Check at random points that the form equals the expression, and that each inverse undoes its map."""
    separated = sympy.Add(form.offset, *(c * f for c, f in zip(form.coefficients, form.basis, strict=True)))
    checks = [(expression, separated)]
    for rewrite in form.rewrites:
        inverse, tied = rewrite.inverse, [form.coefficients[k] for k in rewrite.columns]
        known = dict(zip(inverse.coefficients, tied, strict=True))
        known |= dict.fromkeys(inverse.signs, S.One) | dict.fromkeys(inverse.turns, S.Zero)
        back = {p: solution.xreplace(known) for p, solution in inverse.solutions.items()}
        checks += [(c, c.xreplace({p: back[p] for p in symbols_in(c) if p in back})) for c in tied]
    sides = [side for check in checks for side in check]
    # A user's function may not accept made-up arguments, and the identities hold for any function.
    stand_ins = {e: _stand_in(e) for e in nodes(sides) if is_user_call(e)}
    sides = [side.xreplace(stand_ins) for side in sides]
    # Nor may a convolution, and they hold with any linear operator in its place.
    if any(map(_is_linear_operator, nodes(sides))):
        sides = [rebuilt(side, lambda e: e.args[0] if _is_linear_operator(e) else e) for side in sides]
    inputs = sorted(frozenset().union(*map(symbols_in, sides)), key=str)
    points = np.random.default_rng(0).uniform(*_CHECK_RANGE, (len(inputs), _CHECK_POINTS))
    with np.errstate(all="ignore"):
        values = Program(inputs, sides)(*points)
        # The median lets pass the odd point where large terms cancel.
        errors = (abs(a - b) / (abs(a) + abs(b)) for a, b in zip(values[::2], values[1::2], strict=True))
        return not any(np.median(np.nan_to_num(error)) > _CHECK_TOLERANCE for error in errors)


def _is_linear_operator(e: Expr) -> bool:
    return isinstance(e, Call) and e.function.linear


def _stand_in(user_call: Expr) -> Expr:
    """A real function of the same arguments, since the call may stand where only a real value can."""
    argument = sympy.Add(*user_call.args)
    return call("cosh", call("abs", argument) if is_complex(argument) else argument)
