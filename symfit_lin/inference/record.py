"""All that a result keeps of its fit. Saving a fit saves this, and everything else is computed from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.kernel import Columns
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.solve.curve import Curve


@dataclass(slots=True)
class Record:
    """``uncertainty`` is that of the user's parameters, and ``curve_uncertainty`` that of the curve's own
    unknowns, whose columns have the ``lengths``. ``dataset`` is None if the data were never in memory."""

    names: tuple[str, ...]
    values: NDArray[Any]
    uncertainty: Uncertainty
    statistics: Statistics
    at_bound: tuple[str, ...]
    searched: tuple[str, ...]
    warnings: tuple[str, ...]
    columns: Columns
    curve: Curve
    curve_uncertainty: Uncertainty
    lengths: NDArray[Any]
    is_complex: bool
    encoding: Encoding
    dataset: Dataset | None

    def rows(self, purpose: str) -> Rows:
        if self.dataset is None:
            raise DataError(
                f"{purpose} needs the data, which this result does not hold: they were streamed, or not "
                "saved with it. Use predict on the data, or fit them in memory."
            )
        return self.dataset.unchanged_rows()

    @property
    @np.errstate(all="ignore")
    def condition_number(self) -> float:
        inner = self.curve_uncertainty
        if inner.null.size or not inner.factor.size:
            return np.inf if inner.null.size else 1.0
        scaled = inner.factor * self.lengths[:, None]
        if not np.isfinite(scaled).all():
            return np.inf
        sizes = np.linalg.svd(scaled, compute_uv=False)
        return float(sizes[0] / sizes[-1])
