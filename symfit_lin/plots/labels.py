"""The names and units on the axes of a fit's picture."""

from symfit_lin.data.encoding import Encoding
from symfit_lin.inference.record import Record
from symfit_lin.wording import with_unit


def variable_label(record: Record, name: str) -> str:
    encoding = record.encoding
    column, unit = encoding.labels.get(name), encoding.units.get(name)
    if name in encoding.durations:
        unit = encoding.time_unit
    return with_unit(column if isinstance(column, str) else name, unit)


def response_label(record: Record, response: int, ending: str = "") -> str:
    name, unit = _response(record.encoding, response)
    if record.statistics.noise.errors == "trials":
        name += " / trials"
    return with_unit(name.replace("`", "") + ending, unit)


def response_unit(record: Record, response: int) -> str | None:
    """That of a quantity, or else that in the column's header."""
    title = record.specification.formula.reading.responses[response]
    return _response(record.encoding, response)[1] or record.units.responses.get(title)


def _response(encoding: Encoding, number: int) -> tuple[str, str | None]:
    return encoding.responses[number] if encoding.responses else (encoding.response, encoding.response_unit)
