"""Where to look for the parameters of differential equations.

Sizes come from dimensional analysis: each term of a rate should change its state by about itself, in a time
between the spacing of the data and their span. Estimates come from the equations in integral form. With the
smoothed data in place of the states, ``A(t) - A(0) = -k*∫A dt`` needs no solver, and is often linear.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.differential import DifferentialSystem
from symfit_lin.analysis.dimensions import Dimensions, combined
from symfit_lin.analysis.hidden import RESPONSE_NUMBER
from symfit_lin.formula.expressions import holds, symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array

# Standard deviations of logarithms: of each balance, and of each parameter beyond that.
_BALANCE_SPREAD, _PARAMETER_SPREAD = 1.0, 0.7
_WEAK = 0.3  # the weight of an initial value, which a state may leave far behind
_RIDGE = 1e-3
_CLOSEST_TIMES = 1e-3  # of the mean spacing
_LARGEST_MISFIT = 1e9  # keeps the optimizer's arithmetic finite
_POSITIVE_SHARE, _AS_MEASURED_SHARE = 0.97, 0.85
_GRID_POINTS, _FEWEST_TIMES, _FEWEST_SMOOTHED = 200, 4, 12
_MOST_TRAJECTORIES = 8
_NONLINEAR_STARTS = 6


class RateGuide:
    """It keeps only numbers and programs, so that it can be sent to a worker.

    ``outputs`` has each response in terms of the states.
    """

    def __init__(
        self,
        system: DifferentialSystem,
        outputs: Mapping[str, Expr],
        variables: Sequence[Symbol],
        nonlinear: Sequence[Symbol],
        fixed: Sequence[Symbol],
    ) -> None:
        self.time, self.start = variables.index(system.time), system.start
        self._selector = variables.index(RESPONSE_NUMBER) if RESPONSE_NUMBER in variables else None
        self._response_count, self._count = len(outputs), len(nonlinear)
        self._measured = {own: k for k, own in enumerate(outputs.values()) if own in system.states}
        # The initial values that are parameters of their own, of states that are measured.
        pairs = zip(system.states, system.initial, strict=True)
        self._as_measured = {
            nonlinear.index(value): self._measured[state]
            for state, value in pairs
            if value in nonlinear and state in self._measured
        }
        self._balance_sizes(system, list(outputs.values()), [*variables, *fixed], nonlinear)
        self._integral_form(system, variables, nonlinear, fixed)
        entries = [own for row in system.matrix for own in row]
        is_known = entries and set(system.arguments) <= {*nonlinear, *fixed}
        self._matrix = Program([*nonlinear, *fixed], entries) if is_known else None

    def _balance_sizes(
        self,
        system: DifferentialSystem,
        outputs: list[Expr],
        given: list[Symbol],
        nonlinear: Sequence[Symbol],
    ) -> None:
        dimensions, duration, responses = Dimensions({}), Dummy(), [Dummy() for _ in outputs]
        rows = []
        for state, rate, value in zip(system.states, system.rates, system.initial, strict=True):
            rows += [
                combined((1, dimensions.of(term)), (-1, {state: 1}), (1, {duration: 1}))
                for term in _terms(rate)
            ]
            if value != 0:
                rows.append(combined((_WEAK, dimensions.alike([value])), (-_WEAK, {state: 1})))
        for response, output in zip(responses, outputs, strict=True):
            weight = 1 / _WEAK if output.is_Symbol else 1
            rows += [
                combined((weight, dimensions.of(term)), (-weight, {response: 1})) for term in _terms(output)
            ]
        rows += [own.powers for own in dimensions.balances]
        known = [duration, *responses, *given, *dimensions.literals]
        unknown = list(
            dict.fromkeys([*nonlinear, *(name for row in rows for name in row if name not in known)])
        )
        matrix = np.array([[row.get(name, 0.0) for name in unknown] for row in rows]).reshape(len(rows), -1)
        self._by_known = np.array([[row.get(name, 0.0) for name in known] for row in rows])
        self._literals = list(dimensions.literals.values())
        ridged = np.vstack([matrix, math.sqrt(_RIDGE) * np.eye(len(unknown))])
        self._solution = np.linalg.pinv(ridged)[: len(nonlinear), : len(rows)]
        self._has_size = matrix[:, : len(nonlinear)].any(0)

    def elapsed(self, x: Sequence[Array]) -> Array:
        return np.asarray(np.abs(x[self.time] - self.start))

    def is_resolved(self, x: Sequence[Array], fixed: Sequence[float], q: Array) -> Array:
        """An integrator gives up on a fast wave, but a matrix exponential would find its aliases."""
        gaps = np.diff(np.unique(x[self.time]))
        if self._matrix is None or not len(gaps):
            return np.ones(len(q), bool)
        entries = np.nan_to_num(
            [own * np.ones(len(q)) for own in self._matrix(*q.T, *fixed)], posinf=0, neginf=0
        )
        size = math.isqrt(len(entries))
        fastest = np.abs(np.linalg.eigvals(entries.T.reshape(len(q), size, size)).imag).max(1)
        return np.asarray(fastest * gaps.min() <= np.pi)

    def _responses(self, x: Sequence[Array]) -> list[Array]:
        numbers = np.zeros(len(x[0])) if self._selector is None else x[self._selector]
        return [numbers == k for k in range(self._response_count)]

    def draw(
        self, x: Sequence[Array], y: Array, fixed: Sequence[float], count: int, random: np.random.Generator
    ) -> Array:
        times, responses = np.unique(self.elapsed(x)), self._responses(x)
        gaps = np.diff(times, prepend=0.0)
        span, spacing = times[-1] or 1.0, np.quantile(gaps[gaps > 0], 0.25) if gaps.any() else 1.0
        sizes = [
            *(np.abs(y[own]).max(initial=0.0) for own in responses),
            *(np.median(np.abs(own)) for own in x),
        ]
        logs = np.log([abs(own) or 1.0 for own in (*sizes, *fixed, *self._literals)])
        # The balances of one candidate share a time, about which each has its own.
        shape = (len(self._by_known), count)
        shared, own = (random.uniform(math.log(spacing), math.log(2 * span), size) for size in (count, shape))
        durations = np.where(random.random(count) < 0.5, shared, own)
        right = self._by_known[:, :1] * durations + (self._by_known[:, 1:] @ logs)[:, None]
        q = self._solution @ (random.normal(0, _BALANCE_SPREAD, shape) - right)
        q = np.exp(q + random.normal(0, _PARAMETER_SPREAD, q.shape)) * np.where(
            random.random(q.shape) < _POSITIVE_SHARE, 1, -1
        )
        for j, first in self._first_values(x, y):
            q[j] = np.where(random.random(count) < _AS_MEASURED_SHARE, first, q[j])
        return np.where(self._has_size, q.T, np.nan)

    def _first_values(self, x: Sequence[Array], y: Array) -> Iterator[tuple[int, float]]:
        distances, responses = self.elapsed(x), self._responses(x)
        for j, k in self._as_measured.items():
            if responses[k].any():
                yield j, float(y[responses[k] & (distances == distances[responses[k]].min())].mean())

    def _integral_form(
        self,
        system: DifferentialSystem,
        variables: Sequence[Symbol],
        nonlinear: Sequence[Symbol],
        fixed: Sequence[Symbol],
    ) -> None:
        """Of the equations whose states are all measured, or are derivatives of measured ones."""
        bases = {state: Symbol(state.name.rstrip("'")) for state in system.states}
        seen = [state for state, base in bases.items() if base in self._measured]
        self._seen = [(self._measured[bases[state]], state.name.count("'")) for state in seen]
        inputs = [*variables, *seen, *nonlinear, *fixed]
        usable = [
            (seen.index(state), rate)
            for state, rate in zip(system.states, system.rates, strict=True)
            if state in seen and symbols_in(rate) <= set(inputs) and holds(rate, frozenset(nonlinear))
        ]
        self._equations, rates = [i for i, _ in usable], [rate for _, rate in usable]
        self._estimated = [j for j, p in enumerate(nonlinear) if holds(sympy.Tuple(*rates), {p})]
        slopes = [derivative(rate, nonlinear[j]) for j in self._estimated for rate in rates]
        self.has_estimates = bool(slopes)
        self.is_linear = bool(slopes) and not any(holds(own, frozenset(nonlinear)) for own in slopes)
        self._rates = Program(inputs, rates + slopes)
        del self._measured

    def estimates(self, x: Sequence[Array], y: Array, fixed: Sequence[float]) -> Array:
        from scipy.optimize import least_squares

        trajectories = list(self._smoothed(x, y)) if self._estimated else []
        if not trajectories:
            return np.zeros((0, self._count))
        starts = self.draw(x, y, fixed, 1 if self.is_linear else _NONLINEAR_STARTS, np.random.default_rng(0))
        found = []
        for q in starts:

            def misfit(values: Array, q: Array = q) -> Array:
                q[self._estimated] = values
                table = np.vstack([self._misfit(own, q, fixed) for own in trajectories])
                return np.asarray(np.nan_to_num(table))

            if self.is_linear:
                table = misfit(np.zeros(len(self._estimated)))
                sizes = np.linalg.norm(table[:, 1:], axis=0).clip(min=1e-300)
                q[self._estimated] = np.linalg.lstsq(table[:, 1:] / sizes, -table[:, 0])[0] / sizes
            else:
                first = np.log(np.abs(q[self._estimated]))
                best = least_squares(
                    lambda z: misfit(np.exp(z))[:, 0].clip(-_LARGEST_MISFIT, _LARGEST_MISFIT),
                    first,
                    lambda z: np.nan_to_num(misfit(np.exp(z))[:, 1:] * np.exp(z)).clip(
                        -_LARGEST_MISFIT, _LARGEST_MISFIT
                    ),
                    max_nfev=30,
                )
                q[self._estimated] = np.exp(best.x)
            found.append(q[self._estimated])
        estimates = np.full((len(found), self._count), np.nan)
        estimates[:, self._estimated] = found
        return estimates

    def _smoothed(self, x: Sequence[Array], y: Array) -> Iterator[tuple[list[Any], Array]]:
        """For each setting of the other variables: all variables along a fine grid, and the states there."""
        others = [j for j in range(len(x)) if j not in (self.time, self._selector)]
        settings, setting_of = np.unique(
            [np.zeros(len(y)), *(x[j] for j in others)], axis=1, return_inverse=True
        )
        t, responses = x[self.time], self._responses(x)
        for number in range(min(settings.shape[1], _MOST_TRAJECTORIES)):
            rows = {k: responses[k] & (setting_of.ravel() == number) for k, _ in self._seen}
            if min(len(np.unique(t[own])) for own in rows.values()) < _FEWEST_TIMES:
                continue
            times = np.unique(t[np.any(list(rows.values()), axis=0)])
            low, high = max(t[own].min() for own in rows.values()), min(t[own].max() for own in rows.values())
            grid = np.quantile(
                times[(times >= low) & (times <= high)] if low < high else times,
                np.linspace(0, 1, _GRID_POINTS),
            )
            curves = {k: _smooth_curve(t[own], y[own]) for k, own in rows.items()}
            first = next(iter(rows.values())).argmax()
            yield (
                [grid if j == self.time else own[first] for j, own in enumerate(x)],
                np.array([curves[k](grid, order) for k, order in self._seen]),
            )

    def _misfit(self, trajectory: tuple[list[Any], Array], q: Array, fixed: Sequence[float]) -> Array:
        """A row for each equation and time, with the misfit and then its derivatives."""
        x, states = trajectory
        grid, own = x[self.time], states[self._equations]
        rates = np.array(
            [value * np.ones(len(grid)) for value in self._rates(*x, *states, *q, *fixed)]
        ).reshape(-1, *own.shape)
        integrals = np.zeros(rates.shape)
        integrals[..., 1:] = np.cumsum((rates[..., 1:] + rates[..., :-1]) / 2 * np.diff(grid), axis=-1)
        integrals[0] -= own
        # Taking out the mean leaves each initial value free.
        scaled = (integrals - integrals.mean(-1, keepdims=True)) / np.abs(own).max(1, keepdims=True)
        return np.asarray(scaled.reshape(len(rates), -1).T)


def _terms(e: Expr) -> list[Expr]:
    return [term for term in sympy.Add.make_args(e) if term != 0]


def _smooth_curve(t: Array, y: Array) -> Any:
    """A function of the times and the order of a derivative."""
    from scipy.interpolate import PchipInterpolator, make_smoothing_spline

    times, which = np.unique(t, return_inverse=True)
    means, span = np.bincount(which, y) / np.bincount(which), np.ptp(times)
    # Counted in rows, the times suit the range in which SciPy looks for the amount of smoothing.
    unit = span / len(times)
    is_even = len(times) >= _FEWEST_SMOOTHED and np.diff(times).min() > _CLOSEST_TIMES * unit
    curve = (make_smoothing_spline if is_even else PchipInterpolator)((times - times[0]) / unit, means)
    return lambda at, order: curve((at - times[0]) / unit, order) / unit**order
