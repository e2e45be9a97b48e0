"""Screens the rows of a table: each is kept, left out on request, counted as missing, or refused by name."""

from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.binding import Binding
from symfit_lin.data.encoding import NO_DOUBTS, Doubts
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.groups import Codes
from symfit_lin.data.rows import SCAN_ROWS, Values, all_finite
from symfit_lin.data.table import Label, title
from symfit_lin.errors import DataError
from symfit_lin.formula.conditions import parse_condition

Mask = NDArray[np.bool_]
Test = Callable[[NDArray[Any]], Mask]


def chosen_rows(table: FlatTable, binding: Binding) -> Mask | None:
    """The rows that ``where`` chooses, or None if there is no such option."""
    if binding.where is None:
        return None
    if isinstance(binding.where, str):
        condition = parse_condition(binding.where)
        chosen = condition.evaluate(lambda name: table.columns[binding.tested[name]].masked())
        return np.broadcast_to(chosen, table.length).copy()
    column = table.columns[binding.where]
    values = column.filled()
    # Floats are what booleans become where they have gaps, but integers are likelier positions of rows.
    if values.dtype.kind != "b" and not (
        values.dtype.kind == "f" and np.isin(np.nan_to_num(values), (0, 1)).all()
    ):
        raise DataError(
            'where must be a condition, like "t > 0", or an array of True and False for each row.'
        )
    return np.asarray(values == 1)


def _has_no_label(codes: Codes) -> Mask:
    return codes < 0


class Screen:
    """Tests on the rows that are still kept. ``keep`` is None as long as all are."""

    def __init__(self, table: FlatTable, keep: Mask | None) -> None:
        self.place, self.length, self.keep = table.table.place, table.length, keep

    def matching(self, values: Values, test: Test) -> Mask:
        found = np.empty(len(values), bool)
        for start in range(0, len(values), SCAN_ROWS):
            found[start : start + SCAN_ROWS] = test(values[start : start + SCAN_ROWS])
        return found if self.keep is None else np.logical_and(found, self.keep, out=found)

    def refuse(self, values: Values, test: Test, what: str, remedy: str) -> None:
        found = self.matching(values, test)
        if count := np.count_nonzero(found):
            row = int(found.argmax())
            value = values[row : row + 1][0]
            more = f" and {count - 1} more" if count > 1 else ""
            shown = "zero" if value == 0 else f"{value:g}"
            raise DataError(f"{what} is {shown} at {self.place(row)}{more}. {remedy}")

    def leave_out(self, rows: Mask) -> None:
        if rows.any():
            self.keep = ~rows if self.keep is None else self.keep & ~rows

    def drop_missing(
        self,
        numbers: Mapping[Label, Values],
        finite: Container[Label],
        codes: Codes | None,
        clusters: Codes | None,
        binding: Binding,
    ) -> Doubts:
        """Leave out the rows that lack a number or a group, and refuse infinities in the others.

        The columns that are known to be ``finite`` are not looked at.
        """
        suspects: dict[str, tuple[Values, Test]] = {}
        for label, values in numbers.items():
            if label not in finite and not all_finite(values):
                suspects[title(label)] = (values, np.isnan)
        if codes is not None:
            suspects[" or ".join(map(title, binding.index_columns.values()))] = (codes, _has_no_label)
        if clusters is not None and binding.cluster is not None:
            suspects[title(binding.cluster)] = (clusters, _has_no_label)
        if not suspects:
            return NO_DOUBTS
        missing, counts = np.zeros(self.length, bool), Counter[str]()
        for name, (values, is_missing) in suspects.items():
            found = self.matching(values, is_missing)
            if not found.any():
                continue
            if binding.missing == "raise":
                raise DataError(
                    f"{name} is missing at {self.place(int(found.argmax()))}. Fill it in, or pass "
                    'missing="drop" to leave such rows out.'
                )
            counts[name] = int(np.count_nonzero(found))
            missing |= found
        self.leave_out(missing)
        for name, (values, _) in suspects.items():
            self.refuse(values, np.isinf, name, "Replace it by NaN, or leave the row out with where=.")
        if not counts:
            return NO_DOUBTS
        return Doubts((), int(np.count_nonzero(missing)), counts, self.place(int(missing.argmax())))

    def constant_value(self, values: Values) -> float | None:
        """The one value that all kept rows have, if so."""
        if self.keep is None and isinstance(values, np.ndarray) and len(values) and values[0] != values[-1]:
            return None
        if not self.length or (self.keep is not None and not self.keep.any()):
            return None
        row = 0 if self.keep is None else int(self.keep.argmax())
        first = values[row : row + 1][0]
        for start in range(0, self.length, SCAN_ROWS):
            differs = values[start : start + SCAN_ROWS] != first
            if (differs if self.keep is None else differs & self.keep[start : start + SCAN_ROWS]).any():
                return None
        return float(first)
