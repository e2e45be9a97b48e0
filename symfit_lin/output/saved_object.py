"""Reads the parts of a saved fit, checking each for its type and shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array

_LEVEL = (str, int, float)


def _is_of(value: Any, kinds: tuple[type, ...]) -> bool:
    """To Python, but not to JSON or to numpy's indexing, true and false are integers."""
    return bool in kinds if isinstance(value, bool) else isinstance(value, kinds)


class SavedObject:
    """One JSON object of a saved fit, which knows its place in the document. Each getter checks its value."""

    def __init__(self, items: Any, place: str) -> None:
        self.items, self.place = items, place
        self.require(isinstance(items, Mapping), "", "an object")

    def require(self, condition: Any, key: str, wanted: str) -> None:
        if not condition:
            place = f"{self.place}.{key}".strip(".") or "the document"
            raise DataError(
                f"The saved fit is damaged: {place} should be {wanted}. Save it again with to_json."
            )

    def get(self, key: str, *kinds: type) -> Any:
        self.require(
            key in self.items and _is_of(self.items[key], kinds), key, f"of type {kinds[0].__name__}"
        )
        return self.items[key]

    def has(self, key: str) -> bool:
        return key in self.items

    def part(self, key: str) -> "SavedObject":
        return SavedObject(self.items.get(key), f"{self.place}.{key}")

    def several(self, key: str, *kinds: type) -> tuple[Any, ...]:
        values = tuple(self.get(key, list, tuple))
        self.require(all(_is_of(v, kinds) for v in values), key, f"a list of {kinds[0].__name__}")
        return values

    def mapping(self, key: str, *kinds: type) -> dict[str, Any]:
        part = self.part(key)
        return {name: part.get(name, *kinds) for name in part.items}

    def numbers(self, key: str, *shape: int | None, finite: bool = False) -> Array:
        """An array of this shape, in which None stands for any length."""
        try:
            array = np.array(self.items[key], float)
            array = array.reshape([n or 0 for n in shape]) if not array.size and shape else array
        except (KeyError, TypeError, ValueError, OverflowError):
            array = np.zeros((0,) * (len(shape) + 1))  # which has the wrong shape
        sizes = zip(shape, array.shape, strict=True)
        fits = array.ndim == len(shape) and all(n in (None, m) for n, m in sizes)
        shown = " x ".join("some" if n is None else str(n) for n in shape)
        wanted = f"{shown} numbers" if shape else "a number"
        self.require(fits and (not finite or np.isfinite(array).all()), key, wanted)
        return array

    def positions(self, key: str, count: int | None, low: int, high: int) -> Array:
        values = self.numbers(key, count)
        self.require(
            np.all((values >= low) & (values < high)), key, f"whole numbers from {low} to {high - 1}"
        )
        return values.astype(int)

    def rows_of_levels(self, key: str) -> tuple[tuple[Any, ...], ...]:
        rows = tuple(map(tuple, self.several(key, list, tuple)))
        self.require(
            all(isinstance(v, _LEVEL) and v == v for row in rows for v in row), key, "lists of labels"
        )
        return rows
