"""Why a fit has no answer, in the user's terms."""

import numpy as np

from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Specification
from symfit_lin.errors import ConvergenceError, DataError, FitError
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.solution import Estimate, NotConvergedError
from symfit_lin.wording import MOST_NAMED


def _names(specification: Specification, estimate: Estimate) -> list[str]:
    return specification.resolved.flat_names(estimate.solution.layout.levels)


def not_converged(specification: Specification, last: Estimate) -> ConvergenceError:
    pairs = zip(_names(specification, last)[:MOST_NAMED], last.values, strict=False)
    values = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
    return ConvergenceError(
        f"The fit did not converge: it was still moving at {values}. The model may have more parameters than "
        "the data can tell apart. Fix or bound some, or give start= for them."
    )


def last_estimate(error: FitError) -> Estimate | None:
    """Where a fit was when `not_converged` ended it. That is raised in handling the optimizer's error."""
    return error.__context__.last if isinstance(error.__context__, NotConvergedError) else None


def broke_down(cause: Exception) -> ConvergenceError:
    return ConvergenceError(
        f"The fit broke down at extreme values of its parameters ({cause}). Bound them, or rescale the data."
    )


def contradiction(specification: Specification, name: str) -> FitError:
    slacks = specification.analysis.slacks
    return FitError(
        "No fit was found that keeps to all of the bounds and constraints: "
        f"{slacks[name].text if name in slacks else name} is the one that gives way. "
        "Check that they do not contradict each other, loosen one, or write it so that a parameter stands "
        "in it just once."
    )


def refuse_overflow(specification: Specification, plan: Plan, estimate: Estimate) -> None:
    """The curve is solved for near the data, but its amplitude at zero may be beyond float64."""
    has_vanished = (np.abs(estimate.values) < TINY) & (np.abs(estimate.factor).max(1, initial=0.0) < TINY)
    is_lost = np.isinf(estimate.values) | (has_vanished & (estimate.solution.rank == len(estimate.values)))
    if is_lost.any():
        variable = specification.variables[plan.anchored[0]]
        anchor = estimate.solution.constants[-len(plan.anchored)]
        raise DataError(
            f"{_names(specification, estimate)[is_lost.argmax()]} is beyond the range of floating-point "
            f"numbers, because it refers to {variable} = 0, far from the data. Write ({variable} "
            f"{'-' if anchor > 0 else '+'} {abs(anchor):.10g}) for {variable} in the exponential."
        )


def not_finite(specification: Specification, plan: Plan) -> FitError:
    if not plan.searched:
        return DataError("The model overflows on these data. Rescale the variables or the response.")
    names = ", ".join(specification.analysis.names[i] for i in plan.searched)
    if specification.analysis.model.algebraic is not None or specification.formula.rates:
        has_switches = specification.formula.rates and specification.formula.called & {"mod", "floor"}
        return ConvergenceError(
            f"No value of {names} was found for which the equations have a solution at every row. Check "
            "their signs and the initial values, or give start=."
            + (" An input may switch 1,000 times at most." if has_switches else "")
        )
    return ConvergenceError(
        f"No value of {names} was found for which the model is finite at every row. Check the data for "
        "values outside its domain, such as 0 or less under a logarithm or a power, or give start= or "
        "wider bounds."
    )
