"""The variables that a model needs beside the user's. They follow those in each row."""

from sympy import Symbol

from symfit_lin.formula.model_formula import Reading

MEASURED = Symbol("measured response")
"""Of an implicit model, which takes the root that lies nearest."""
RESPONSE_NUMBER = Symbol("response number")
"""Several responses are stacked, and this counts them from 0."""
ROW_NUMBER = Symbol("row number")
"""The position in the whole table, for a model in which one row depends on others."""


def sigma_of(variable: str) -> Symbol:
    """A surface measures distances in units of these."""
    return Symbol(f"sigma of {variable}")


def hidden_variables(reading: Reading, variables: tuple[str, ...], mixes_rows: bool) -> tuple[Symbol, ...]:
    hidden = [MEASURED] if reading.form == "implicit" else []
    if reading.form == "surface":
        hidden += map(sigma_of, variables)
    if len(reading.responses) > 1:
        hidden.append(RESPONSE_NUMBER)
    return (*hidden, ROW_NUMBER) if mixes_rows else tuple(hidden)
