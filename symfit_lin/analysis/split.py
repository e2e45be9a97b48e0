"""Splits an expression into Σ c(p)·φ(x), with the parameters p apart from the variables x.

Take ``a*sin(w*t + theta)``. Bottom up, every node becomes a mapping from coefficients to columns:

    w*t + theta    {w: t, theta: 1}
    sin(...)       fails, since w multiplies a variable inside the sine: w is entangled

The caller declares ``w`` nonlinear, which makes it part of the columns, and splits again:

    w*t + theta    {1: w*t, theta: 1}
    sin(...)       {cos(theta): sin(w*t), sin(theta): cos(w*t)}       the addition theorem
    a*sin(...)     {a*cos(theta): sin(w*t), a*sin(theta): cos(w*t)}

Columns are never expanded, and products are multiplied out only up to a fixed size.
"""

from collections import defaultdict
from collections.abc import Iterable

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import LOGARITHM_BASES
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import holds, is_complex, name_of, partition, symbols_in
from symfit_lin.formula.functions import call

# Multiplying out n sums takes exponential time, and that many coefficients can seldom be inverted.
_LARGEST_EXPANSION = 32
# Enough for a quartic about an unknown point, as in a*(x - x0)^4.
_HIGHEST_EXPANDED_POWER = 4

Terms = dict[Expr, Expr]
"""Coefficient to column. The coefficient 1 holds the part that has no parameter."""

# f(shift + inner) as terms (function of shift, function of inner, sign).
_ADDITION_THEOREMS = {
    "sin": (("cos", "sin", 1), ("sin", "cos", 1)),
    "cos": (("cos", "cos", 1), ("sin", "sin", -1)),
}


class Splitter:
    """One attempt to part the ``active`` parameters from the ``variables``.

    The terms are valid only if ``entangled`` stays empty. It maps each parameter that could not be
    parted to the node that holds it.
    """

    def __init__(self, active: Iterable[Symbol], variables: Iterable[Symbol]) -> None:
        self._active, self._variables = frozenset(active), frozenset(variables)
        self.entangled: dict[Symbol, Expr] = {}

    def split(self, e: Expr) -> Terms:
        """``e`` as the sum of each coefficient times its column."""
        if not holds(e, self._active):
            return {S.One: e}
        if e.is_Add:
            return _collect(pair for term in e.args for pair in self.split(term).items())
        if holds(e, self._variables) and (expanded := self._by_an_identity(e)) is not None:
            return self.split(expanded)
        if e.is_Mul:
            return self._product(e, [self.split(factor) for factor in e.args])
        if not holds(e, self._variables) and not is_complex(e):
            return {e: S.One}
        if e.is_Pow:
            return self._power(e)
        name = name_of(e)
        if name in ("sin", "cos", "exp"):
            return self._addition_theorem(e, e.args[0])
        if name == "log" or name in LOGARITHM_BASES:
            scale, rest = self._factor_out(e, e.args[0])
            return {e.func(scale): S.One, S.One: e.func(rest)}
        if name in ("real", "imag"):
            return {c: e.func(column) for c, column in self.split(e.args[0]).items()}
        if name == "where":
            return self._branches(e)
        if isinstance(e, Call) and e.function.linear:
            return self._linear_operator(e)
        return self._give_up(e, e)

    def _by_an_identity(self, e: Expr) -> Expr | None:
        """The same as a sum of simpler things, if that may free a parameter."""
        name = name_of(e)
        if name in ("cosh", "sinh"):
            (u,) = e.args
            return (
                (call("exp", u) + call("exp", -u) * (1 if name == "cosh" else -1)) / 2
                if self._is_shifted(u)
                else None
            )
        if name == "log" or name in LOGARITHM_BASES:
            tangled = [
                f
                for f in sympy.Mul.make_args(e.args[0])
                if holds(f, self._variables) and holds(f, self._active)
            ]
            logs = [_logarithm_of_a_power(e.func, f) for f in tangled]
            if not tangled or None in logs or is_complex(e):
                return None
            rest = e.args[0] / sympy.Mul(*tangled)
            return sympy.Add(*logs, S.Zero if rest == 1 else e.func(rest))
        for factor in sympy.Mul.make_args(e):
            wave, power = factor.as_base_exp()
            if name_of(wave) in ("sin", "cos") and self._is_shifted(u := wave.args[0]):
                if power == 2:
                    return e / factor * (1 + call("cos", 2 * u) * (1 if name_of(wave) == "cos" else -1)) / 2
                if factor == call("sin", u) and call("cos", u) in e.args:
                    return e / (factor * call("cos", u)) * call("sin", 2 * u) / 2
        return None

    def _is_shifted(self, argument: Expr) -> bool:
        """Whether the parameters do no more than add to an argument that varies."""
        if not holds(argument, self._active) or not holds(argument, self._variables):
            return False
        trial = Splitter(self._active, self._variables)
        terms = trial.split(argument)
        return not trial.entangled and not any(
            holds(column, self._variables) for c, column in terms.items() if c != 1
        )

    def _linear_operator(self, e: Expr) -> Terms:
        first, *others = e.args
        if holds(sympy.Tuple(*others), self._active):
            return self._give_up(e, sympy.Tuple(*others))
        return {c: e.func(column, *others) for c, column in self.split(first).items()}

    def _give_up(self, node: Expr, culprit: Expr) -> Terms:
        """Note that the parameters of ``culprit`` are entangled in ``node``, and go on to find others."""
        for symbol in symbols_in(culprit) & self._active:
            self.entangled.setdefault(symbol, node)
        return {S.One: node}

    def _product(self, node: Expr, factors: list[Terms]) -> Terms:
        factors = sorted(factors, key=len)
        product = factors[0]
        for factor in factors[1:]:
            if len(product) > 1 and len(product) * len(factor) > _LARGEST_EXPANSION:
                # The longest sum stays linear, and the parameters of the other sums are searched for.
                shorter_sums = [terms for terms in factors[:-1] if len(terms) > 1]
                return self._give_up(node, sympy.Tuple(*(c for terms in shorter_sums for c in terms)))
            product = _collect((a * b, f * g) for a, f in product.items() for b, g in factor.items())
        return product

    def _power(self, e: Expr) -> Terms:
        base, exponent = e.args
        if not holds(base, self._active | self._variables) and not is_complex(base):
            return self._addition_theorem(e, exponent)
        if holds(exponent, self._active):
            return self._give_up(e, exponent)
        if exponent.is_Integer and 1 < exponent <= _HIGHEST_EXPANDED_POWER:
            return self._product(e, [self.split(base)] * int(exponent))
        if holds(exponent, self._variables) or is_complex(exponent):
            return self._give_up(e, e)
        scale, rest = self._factor_out(e, base)
        return {scale**exponent: rest**exponent}

    def _factor_out(self, node: Expr, e: Expr) -> tuple[Expr, Expr]:
        """``e`` as a factor that holds the parameters times one that holds the variables."""
        scale, rest = partition(sympy.Mul.make_args(e), self._active)
        for factor in scale:
            if holds(factor, self._variables) or is_complex(factor):
                self._give_up(node, factor)
        return sympy.Mul(*scale), sympy.Mul(*rest)

    def _addition_theorem(self, node: Expr, argument: Expr) -> Terms:
        """A sine, cosine or exponential of ``inner + shift + 1j*phase``, where only ``inner`` varies."""
        terms = self.split(argument)
        inner = terms.pop(S.One, S.Zero)
        shift = phase = S.Zero
        name = name_of(node)
        for coefficient, factor in terms.items():
            if holds(factor, self._variables):
                self._give_up(node, coefficient)
            elif not is_complex(factor):
                shift += coefficient * factor
            elif name == "exp" and not is_complex(factor / sympy.I):
                phase += coefficient * factor / sympy.I
            else:
                self._give_up(node, coefficient)
        if name in _ADDITION_THEOREMS:
            return {call(f, shift): sign * call(g, inner) for f, g, sign in _ADDITION_THEOREMS[name]}
        scale, column = _with_exponent(node, shift), _with_exponent(node, inner)
        if phase == 0:
            return {scale: column}
        return {scale * call("cos", phase): column, scale * call("sin", phase): sympy.I * column}

    def _branches(self, e: Expr) -> Terms:
        condition, left, right = e.args
        if holds(condition, self._active):
            return self._give_up(e, condition)
        first, second = self.split(left), self.split(right)
        return {c: e.func(condition, first.get(c, S.Zero), second.get(c, S.Zero)) for c in first | second}


def _logarithm_of_a_power(logarithm: type[Expr], e: Expr) -> Expr | None:
    if name_of(e) == "exp":
        return (
            e.args[0]
            if name_of(logarithm(e)) == "log"
            else e.args[0] / call("log", LOGARITHM_BASES[name_of(logarithm(e))])
        )
    # With an even exponent, the base may be negative.
    return e.exp * logarithm(e.base) if e.is_Pow and not e.exp.is_Integer else None


def _with_exponent(exponential: Expr, exponent: Expr) -> Expr:
    """``exp(...)`` or ``base^...`` with another exponent."""
    return S.One if exponent == 0 else exponential.func(*exponential.args[:-1], exponent)


def _collect(pairs: Iterable[tuple[Expr, Expr]]) -> Terms:
    """Add up the columns of coefficients that differ only by a number."""
    columns = defaultdict(list)
    for coefficient, column in pairs:
        number, coefficient = coefficient.as_coeff_Mul()
        columns[coefficient].append(column if number == 1 else number * column)
    return {coefficient: sympy.Add(*parts) for coefficient, parts in columns.items()}
