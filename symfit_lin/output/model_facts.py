"""How a model was understood, in sentences for reports and explanations."""

from collections.abc import Iterator

from symfit_lin.analysis.specification import Specification
from symfit_lin.formula.printer import to_text
from symfit_lin.wording import listed, significant


def model_facts(specification: Specification) -> Iterator[str]:
    formula, model = specification.formula, specification.analysis.model
    reading, variables = formula.reading, specification.variables
    if len(reading.responses) > 1:
        yield f"Responses: {listed(reading.responses)}."
    if formula.left is not None and reading.form == "reversed":
        yield f"The response is {formula.left.source}."
    if reading.form == "implicit":
        yield (
            f"The equation is solved for {reading.solved_for} at each row, for the root nearest the measured "
            "value."
        )
    if reading.form == "surface":
        shape = "curve" if len(variables) == 2 else "surface"
        yield (
            f"The fit is by the orthogonal distance of the points ({', '.join(variables)}) from the {shape}."
        )
    unmeasured = [state for state in formula.rates if state not in reading.responses]
    if unmeasured:
        yield f"States that are not measured themselves: {listed(unmeasured)}."
    if "spline_basis" in formula.called and specification.extents:
        for n, variable in enumerate(model.extents):
            lowest, highest = map(significant, specification.extents[3 * n : 3 * n + 2])
            yield f"The knots of a spline in {to_text(variable)} run from {lowest} to {highest}."
