"""Expressions compiled to numpy callables. This is the one place where an expression gets its value.

A `Tape` cuts the expressions into steps, and ``lambdify`` turns the steps into a function. It sees
made-up names only, never a user's.
"""

import copy
import operator
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symfit_lin.formula.disturbance import Disturbance
from symfit_lin.formula.tape import Constant, RequireReal, Tape
from symfit_lin.linalg import doubledouble

_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.neg, np.divide)
_COST_OF_A_FUNCTION = 40  # in double-double multiplications: about the length of its series
_COMPILED = ("_code", "_plain", "_precise")


class Program:
    """Computes several expressions from the values of ``inputs``, in float64 or in double-double.

    ``varying`` names a model's variables, which are long arrays: all other factors are multiplied out
    first. A model's inputs are all real; without ``varying``, inputs may be complex. Outputs broadcast as
    their inputs do, so one that holds no input is a scalar. ``cost`` estimates the work of ``precise``
    for each row, in multiplications.
    """

    def __init__(
        self, inputs: Sequence[Symbol], outputs: Sequence[Expr], varying: Collection[Symbol] = ()
    ) -> None:
        expressions = [sympy.S(output) for output in outputs]
        tape = Tape(inputs, varying, expressions, Program)
        self._outputs = [tape.slot(expression) for expression in expressions]
        self.input_count, self._constants, self._steps = len(inputs), tape.constants, tape.steps
        self.is_disturbed = False
        self.cost = sum(_cost(function) for function, _ in tape.steps.values())

    def __call__(self, *values: Any) -> list[Any]:
        """The outputs. Values and outputs are scalars or arrays, real or complex."""
        if self.is_disturbed:
            return self._link(Disturbance().of, doubledouble.rounded)(*values)  # type: ignore[no-any-return]
        return self._plain(*values)

    def precise(self, *values: Any) -> list[Any]:
        """The outputs in double-double arithmetic. Values and outputs may also be double-doubles."""
        return self._precise(*values)

    def disturbed(self) -> "Program":
        """The same with other rounding errors, to show by the difference how large those are."""
        other = copy.copy(self)
        other._code, other.is_disturbed = self._code, True
        return other

    def rough(self) -> "Program":
        """The same with the quicker and less exact form of each solver that has one, for a search."""
        other = copy.copy(self)
        other._steps = {
            slot: (getattr(own, "rough", own), operands) for slot, (own, operands) in self._steps.items()
        }
        vars(other).pop("_functions", None)
        return other

    def __getstate__(self) -> dict[str, object]:
        """Code cannot be pickled, and is compiled again when it is first needed."""
        return {name: value for name, value in vars(self).items() if name not in _COMPILED}

    @cached_property
    def _plain(self) -> Callable[..., list[Any]]:
        return self._link(lambda function: function, doubledouble.rounded)

    @cached_property
    def _precise(self) -> Callable[..., list[Any]]:
        return self._link(doubledouble.extend, lambda constant: constant)

    @cached_property
    def _functions(self) -> list[Callable[..., Any]]:
        return list(dict.fromkeys(function for function, _ in self._steps.values()))

    def _link(
        self,
        convert_function: Callable[[Callable[..., Any]], object],
        convert_constant: Callable[[Constant], object],
    ) -> FunctionType:
        """The code as a function, its made-up names bound to functions and constants of one precision."""
        namespace = {f"f{i}": convert_function(function) for i, function in enumerate(self._functions)}
        namespace |= {f"k{slot}": convert_constant(value) for slot, value in self._constants.items()}
        return FunctionType(self._code, namespace)

    @cached_property
    def _code(self) -> CodeType:
        names = {slot: Symbol(f"v{slot}") for slot in range(self.input_count)}
        arguments = list(names.values())
        names |= {slot: Symbol(f"k{slot}") for slot in self._constants}
        functions = {function: sympy.Function(f"f{i}") for i, function in enumerate(self._functions)}
        last_use = {operand: slot for slot, (_, operands) in self._steps.items() for operand in operands}
        for output in self._outputs:
            last_use.pop(output, None)
        lines, spare_names = [], []
        for slot, (function, operands) in self._steps.items():
            value = functions[function](*(names[operand] for operand in operands))
            # Reusing the name of a finished temporary frees its array while that is still in the cache.
            spare_names += [names[k] for k in set(operands) if k in self._steps and last_use.get(k) == slot]
            names[slot] = spare_names.pop() if spare_names else Symbol(f"r{slot}")
            lines.append((names[slot], value))
        compiled = sympy.lambdify(
            arguments,
            [names[slot] for slot in self._outputs],
            modules=[{}],
            printer=sympy.StrPrinter(),
            cse=lambda outputs: (lines, outputs),
            use_imps=False,
            docstring_limit=0,
        )
        code: CodeType = compiled.__code__
        return code


class ConstantEvaluator:
    """Evaluates expressions that hold no symbol by the steps that a `Program` would take, without
    compiling them. What they have in common is computed once."""

    def __init__(self) -> None:
        self._tape = Tape(inputs=(), varying=())
        self._values: list[Any] = []

    def evaluate(self, e: Expr) -> Any:
        tape, values = self._tape, self._values
        result = tape.slot(e)
        with np.errstate(all="ignore"):
            for slot in range(len(values), result + 1):
                if slot in tape.constants:
                    values.append(doubledouble.rounded(tape.constants[slot]))
                else:
                    function, operands = tape.steps[slot]
                    values.append(function(*(values[operand] for operand in operands)))
        return values[result]


def _cost(function: Callable[..., Any]) -> int:
    if isinstance(function, RequireReal):
        return 0
    return 1 if function in _ARITHMETIC else _COST_OF_A_FUNCTION
