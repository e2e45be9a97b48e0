"""The errors and the warning that users see. Each message gives the cause, the place and the remedy."""

import sys
import warnings
from collections.abc import Collection, Iterable
from types import FrameType

_NOT_CALLERS = (__package__, "numpy")  # numpy.errstate, as a decorator, puts a frame between ours


class FitError(ValueError):
    """Base class of every error that symfit_lin raises."""


class FormulaError(FitError):
    """A formula, constraint or condition cannot be read, or its names do not fit together."""


class NonlinearParameterError(FitError):
    """The model has nonlinear parameters, and ``nonlinear="raise"`` forbids searching for them.

    Attributes
    ----------
    parameters : tuple of str
        The nonlinear parameters, in formula order.
    """

    def __init__(self, message: str, parameters: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.parameters = tuple(parameters)


class DataError(FitError):
    """The data or a file cannot be used as given."""


class ConvergenceError(FitError):
    """The search for the nonlinear parameters found no minimum."""


class FitWarning(UserWarning):
    """The fit has an answer, but something about it or its data needs attention."""


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        *others, last = (f'"{choice}"' for choice in choices)
        raise FitError(f"{option} must be {', '.join(others)} or {last}, not {value!r:.60}.")


def warn(message: str) -> None:
    """Issue a FitWarning that points at the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and _package_of(frame) in _NOT_CALLERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__package__")).partition(".")[0]
