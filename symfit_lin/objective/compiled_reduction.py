"""The R factor of very many rows from a kernel, which sums the products of their terms in one pass.

Sums of products square the condition number. So each row is first divided by the R factor of a sample, which
leaves columns that are nearly orthonormal. The Cholesky factor of their products, times that R, is then as
accurate as a QR decomposition of all the rows.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from symfit_lin.data.progress import advance
from symfit_lin.data.rows import Block, Rows
from symfit_lin.kernels import NotCompilableError
from symfit_lin.kernels.kernel import CompiledKernel, Index, Kernel
from symfit_lin.kernels.lanes import WIDTH
from symfit_lin.kernels.threads import in_threads
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.small_systems import Vector, inner, triangle
from symfit_lin.linalg.tolerances import RANK_TOLERANCE
from symfit_lin.objective.designs.design import Design, Numbers, finite_or_zero

_BLOCK_ROWS = 1 << 16
_WORST_CONDITION = 100.0  # of the products, which is the square of that of the divided rows


def compiled_r_factor(
    design: Design, q: Numbers, constants: Numbers, rows: Rows, of_sample: Array
) -> Array | None:
    """As `reduce_rows` gives it for real rows of one cell. None if numpy must do the work.

    ``of_sample`` is the R factor of some of the rows.
    """
    kernel = _compiled(design, len(rows.x), len(constants), rows.sqrt_weights is not None)
    if kernel is None or not np.all(np.abs(of_sample.diagonal()) > RANK_TOLERANCE * lengths(of_sample)):
        return None
    size, lower = len(of_sample), np.tril_indices(len(of_sample))
    divisor = of_sample.T.copy()
    np.fill_diagonal(divisor, 1 / of_sample.diagonal())
    numbers = np.concatenate([divisor[lower], q, constants])

    def sums_of(block: Block) -> Array:
        count, weights = len(block.y), [] if block.sqrt_weights is None else [block.sqrt_weights]
        arrays = [np.ascontiguousarray(own) for own in (block.y, *block.x, *weights)]
        whole, sums = count // WIDTH, np.zeros((2, len(lower[0]), WIDTH))
        if whole:
            kernel([sums[0], numbers, *arrays], [whole])
        if left := count % WIDTH:  # these rows fill some lanes of one more call
            kernel([sums[1], numbers, *(np.resize(own[-left:], WIDTH) for own in arrays)], [1])
        return np.asarray(sums[0].sum(1) + sums[1, :, :left].sum(1))

    products = np.zeros((size, size))
    for sums in in_threads(lambda share: sum(map(sums_of, rows.blocks(_BLOCK_ROWS, share))), rows.shares()):
        products[lower] += sums
    advance("rows", len(rows.y))
    if not np.isfinite(products).all():
        return None
    least, most = np.linalg.eigvalsh(products)[[0, -1]]
    if not most < _WORST_CONDITION * least:  # the sample has missed what some rows hold
        return None
    return np.asarray(np.linalg.cholesky(products).T @ of_sample)


@lru_cache(maxsize=64)
def _compiled(design: Design, variables: int, constants: int, has_weights: bool) -> CompiledKernel | None:
    size, count = design.width, design.column_count
    products = size * (size + 1) // 2
    kernel = Kernel(3 + variables + has_weights, 1)
    out, numbers, *columns = kernel.arrays
    given = list(map(numbers.repeated, range(products + design.nonlinear_count + constants)))
    divisor, q = triangle(given, size), given[products : products + design.nonlinear_count]

    def add_rows(i: Index, sums: Vector) -> Vector:
        y, *x = (own.lanes(i * WIDTH) for own in columns)
        terms = design.terms_and_derivatives(x[:variables], q, given[products + len(q) :])
        values: list[Any] = list(map(kernel.zero.like, terms))
        row = [
            *values[:count],
            *map(finite_or_zero, values[count + 1 :]),
            y - values[count] if design.has_offset else y,
        ]
        divided: Vector = []
        for own, (*earlier, inverse) in zip(row, divisor, strict=True):
            weighted = own * x[-1] if has_weights else own
            divided.append((weighted - inner(earlier, divided)) * inverse)
        each = [first * second for n, first in enumerate(divided) for second in divided[: n + 1]]
        return [own + more for own, more in zip(sums, each, strict=True)]

    try:
        for n, sums in enumerate(kernel.repeat(kernel.counts[0], add_rows, [0.0] * products)):
            out.store(n * WIDTH, sums)
    except NotCompilableError:
        return None
    return kernel.compile()
