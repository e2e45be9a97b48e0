"""Numbers and lists as messages and reports write them."""

from collections.abc import Iterable, Sequence

MOST_NAMED = 12
_MOST_CHOICES = 40
_ALL_DIGITS = 17


def significant(number: float, digits: int = 6) -> str:
    """At most so many digits, and no padding in the exponent."""
    mantissa, _, exponent = f"{number + 0.0:.{digits}g}".partition("e")  # adding zero turns -0 into 0
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c". A long list is cut short."""
    if len(names) > MOST_NAMED:
        return f"{', '.join(names[:MOST_NAMED])} and {len(names) - MOST_NAMED} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    return f"{count} {plural(noun, count)}"


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - len("...")] + "..."


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def digits_to_tell_apart(numbers: Iterable[float], fewest: int = 6) -> int:
    """Enough for `significant` to write unlike numbers unlike, even if they are Unix times."""
    distinct = set(numbers)
    for digits in range(fewest, _ALL_DIGITS):
        if len({significant(number, digits) for number in distinct}) == len(distinct):
            return digits
    return _ALL_DIGITS


def choices(names: Iterable[object], most: int = _MOST_CHOICES) -> str:
    """What the user may pick from, as in "a, b, c". It may be longer than what is merely `listed`."""
    every = list(map(str, names))
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more
