"""Sparse LU factorisation of implicit steps of a master equation, for several systems at once.

The systems share one sparsity pattern, and each occupies a SIMD lane. The matrix of a step is
I + K dt, where column j of K holds the rates out of cell j. Its off-diagonal entries are stored
as magnitudes, and one extra row holds each column's sum. A pivot is then a sum of positive terms
(Grassmann, Taksar & Heyman 1985), so it cannot vanish, and mass is conserved however stiff the step
is. Without cancellation, single precision gives every mass to about 1e-6, and doubles the lanes.
The masses themselves are in double precision, for its range. SuperLU, which forms pivots by
subtraction, is many times slower here.

The vector type is in this module because Numba's cache detects only edits to a kernel's own file.
"""

import operator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import SuperLU, splu

from pbhspike.physics.compiler import (
    Float32Array,
    FloatArray,
    IndexArray,
    MaskArray,
    build_jit_decorator,
)

LANE_COUNT = 8

_MAX_ENTRY = 1e32  # of a rate times the step; sums of such terms fit single precision
# Sums start from this value, and results near it are set to 0: subnormal numbers are slow.
_FLOOR = 1e-37

_compile = build_jit_decorator(error_model="numpy", forceinline=True, nogil=True)


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for one float per lane. Numba does not vectorise such short loops itself."""

    def __init__(self, bit_count: int) -> None:
        super().__init__(f"pbhspike_vector{bit_count}")
        self.bit_count = bit_count

    def build_llvm_type(self) -> Any:
        element = ir.FloatType() if self.bit_count == 32 else ir.DoubleType()
        return ir.VectorType(element, LANE_COUNT)


register_model(_VectorType)(
    lambda manager, vector: models.PrimitiveModel(manager, vector, vector.build_llvm_type())
)


def _get_row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    row_type = _VectorType(signature.args[0].dtype.bitwidth).build_llvm_type()
    return builder.gep(builder.bitcast(array.data, row_type.as_pointer()), [index])


@intrinsic
def _load_row(_context: Any, array: Any, index: Any) -> Any:
    """Return a row of a C-contiguous array with `LANE_COUNT` columns, as a vector."""

    def generate_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_get_row_pointer(context, builder, signature, arguments), align=4)

    return _VectorType(array.dtype.bitwidth)(array, index), generate_code


@intrinsic
def _store_row(_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to a row of a C-contiguous array with `LANE_COUNT` columns."""

    def generate_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _get_row_pointer(context, builder, signature, arguments)
        builder.store(arguments[2], pointer, align=4)

    return types.none(array, index, vector), generate_code


@intrinsic
def _remove_floor(_context: Any, vector: Any) -> Any:
    """Return a non-negative vector with 0 in the lanes that hold little more than `_FLOOR`."""

    def generate_code(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        [values] = arguments
        is_significant = builder.fcmp_ordered(">", values, values.type([3 * _FLOOR] * LANE_COUNT))
        return builder.select(is_significant, values, values.type(None))

    return vector(vector), generate_code


def _register_operator(function: Any, instruction: str) -> None:
    """Define an operator between vectors, whose result has the higher precision of the two."""

    def infer_result_type(left: Any, right: Any) -> Any:
        if isinstance(left, _VectorType) and isinstance(right, _VectorType):
            return _VectorType(max(left.bit_count, right.bit_count))
        return None

    def generate_code(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result_type = signature.return_type.build_llvm_type()
        operands = [builder.fpext(argument, result_type) for argument in arguments]
        return getattr(builder, instruction)(*operands, flags=["contract"])

    type_callable(function)(lambda _context: infer_result_type)
    lower_builtin(function, _VectorType, _VectorType)(generate_code)


_register_operator(operator.add, "fadd")
_register_operator(operator.mul, "fmul")
_register_operator(operator.truediv, "fdiv")


class FactorPattern(NamedTuple):
    """Symbolic factorisation, in the order of elimination. Row `len(order)` is the column sum.

    Attributes
    ----------
    order : ndarray
        The cell at each position.
    entry_starts, entry_rows, entry_transitions : ndarray
        The matrix by column: the row of each entry, and the transition that gives its value.
    lower_starts, lower_rows, upper_starts, upper_rows : ndarray
        The factors by column, without their diagonals.
    starts_panel : ndarray
        By column: whether it and the next three have the same rows below them.
    """

    order: IndexArray
    entry_starts: IndexArray
    entry_rows: IndexArray
    entry_transitions: IndexArray
    lower_starts: IndexArray
    lower_rows: IndexArray
    upper_starts: IndexArray
    upper_rows: IndexArray
    starts_panel: MaskArray


def _factorise_symmetric(matrix: sparse.csc_array, ordering: str) -> SuperLU:
    options = {"SymmetricMode": True}
    return splu(matrix, ordering, diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


def analyse_pattern(cell_count: int, source: IndexArray, target: IndexArray) -> FactorPattern:
    """Find a minimum-degree ordering of the cells, and the pattern of the factors.

    Parameters
    ----------
    cell_count : int
        Number of cells, which must be connected.
    source, target : ndarray
        Cells of each transition. A target of `cell_count` or more is a sink.
    """
    is_internal = target < cell_count
    edges = np.ones(is_internal.sum()), (source[is_internal], target[is_internal])
    graph = sparse.csc_array(edges, (cell_count, cell_count))
    graph += graph.T
    matrix = sparse.csc_array(sparse.diags_array(graph.sum(axis=0) + 1e-3) - graph)

    # A postorder of the elimination tree makes columns with equal patterns adjacent.
    factors = _factorise_symmetric(matrix, "MMD_AT_PLUS_A")
    lower = sparse.tril(factors.L, -1, "csc")
    children = np.arange(cell_count - 1)
    parents = np.minimum.reduceat(lower.indices, lower.indptr[children])
    tree = sparse.csr_array((np.ones(len(children)), (parents, children)), matrix.shape)
    preorder = depth_first_order(tree, cell_count - 1, return_predecessors=False)
    order = np.argsort(factors.perm_c)[preorder[::-1]]

    lower = sparse.tril(_factorise_symmetric(matrix[order][:, order], "NATURAL").L, -1, "csc")
    upper = lower.T.tocsc().sorted_indices()
    lower = sparse.vstack([lower, np.ones((1, cell_count))], "csc").sorted_indices()
    is_nested = np.diff(lower.indptr, 2) == -1
    is_nested &= lower.indices[lower.indptr[:-2]] == np.arange(1, cell_count)
    starts_panel = np.convolve(is_nested, np.ones(3, int))[2:] == 3

    position = np.append(np.argsort(order), cell_count)
    transitions = np.argsort(position[source], kind="stable")
    entry_starts = np.searchsorted(position[source][transitions], np.arange(cell_count + 1))
    entry_rows = position[np.minimum(target, cell_count)][transitions]
    index_arrays = (
        *(order, entry_starts, entry_rows, transitions),
        *(lower.indptr, lower.indices, upper.indptr, upper.indices),
    )
    # Unsigned indices spare Numba's test for negative ones.
    return FactorPattern._make(
        [*(array.astype(np.uint32) for array in index_arrays), np.append(starts_panel, False)]
    )


class Factors(NamedTuple):
    """Numerical factorisation, by entry or column and lane."""

    lower: Float32Array
    upper: Float32Array
    pivots: Float32Array


def allocate_lanes(row_count: int, dtype: type[np.floating]) -> Any:
    """Return zeros with `LANE_COUNT` columns, whose rows do not straddle cache lines."""
    item_count = row_count * LANE_COUNT
    buffer = np.zeros(item_count + 16, dtype)
    start = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[start : start + item_count].reshape(row_count, LANE_COUNT)


def allocate_factors(pattern: FactorPattern) -> Factors:
    """Return storage for the factorisation of `pattern`."""
    indices = pattern.lower_rows, pattern.upper_rows, pattern.order
    return Factors._make(allocate_lanes(len(array), np.float32) for array in indices)


@_compile
def _add_column(
    starts: IndexArray, rows: IndexArray, values: Float32Array, k: Any, factor: Any, work: Any
) -> None:
    """Add `factor` times column `k` of a sparse matrix to `work`."""
    for p in range(starts[k], starts[k + 1]):
        row = rows[p]
        _store_row(work, row, _load_row(work, row) + _load_row(values, p) * factor)


@_compile
def _eliminate_panel(
    starts: IndexArray, rows: IndexArray, lower: Float32Array, k: Any, work: Float32Array
) -> None:
    """Eliminate the columns k to k + 3 in one pass over their common rows."""
    a, b, c, d = starts[k], starts[k + 1], starts[k + 2], starts[k + 3]
    x0 = _load_row(work, k)
    x1 = _load_row(work, k + 1) + _load_row(lower, a) * x0
    x2 = _load_row(work, k + 2) + _load_row(lower, a + 1) * x0 + _load_row(lower, b) * x1
    x3 = _load_row(work, k + 3) + _load_row(lower, a + 2) * x0 + _load_row(lower, b + 1) * x1
    x3 = x3 + _load_row(lower, c) * x2
    _store_row(work, k + 1, x1)
    _store_row(work, k + 2, x2)
    _store_row(work, k + 3, x3)
    for p in range(starts[k + 4] - d):
        row = rows[d + p]
        total = _load_row(work, row) + _load_row(lower, a + 3 + p) * x0
        total = total + _load_row(lower, b + 2 + p) * x1 + _load_row(lower, c + 1 + p) * x2
        _store_row(work, row, total + _load_row(lower, d + p) * x3)


@_compile
def eliminate_columns(
    pattern: FactorPattern, entries: Float32Array, factors: Factors, work: Float32Array
) -> None:
    """Compute the factors from the matrix's `entries`, by transition and lane.

    `work` has a row for each cell and one for the column's sum, all at `_FLOOR`, and then a row of
    ones.
    """
    lower, upper, pivots = factors
    starts, rows, cell_count = pattern.lower_starts, pattern.lower_rows, len(pattern.order)
    upper_starts, upper_rows = pattern.upper_starts, pattern.upper_rows
    floor, one = _load_row(work, 0), _load_row(work, cell_count + 1)
    for column in range(cell_count):
        _store_row(work, cell_count, one)
        for p in range(pattern.entry_starts[column], pattern.entry_starts[column + 1]):
            row, entry = pattern.entry_rows[p], _load_row(entries, pattern.entry_transitions[p])
            _store_row(work, row, _load_row(work, row) + entry)

        index = np.intp(upper_starts[column])
        while index < upper_starts[column + 1]:
            k = np.intp(upper_rows[index])
            if pattern.starts_panel[k] and k + 3 < column:
                _eliminate_panel(starts, rows, lower, k, work)
                index += 4
            else:
                _add_column(starts, rows, lower, k, _load_row(work, k), work)
                index += 1
        for q in range(upper_starts[column], upper_starts[column + 1]):
            _store_row(upper, q, _remove_floor(_load_row(work, upper_rows[q])))
            _store_row(work, upper_rows[q], floor)

        _store_row(work, column, floor)  # the diagonal is not needed
        pivot = floor
        for q in range(starts[column], starts[column + 1]):
            pivot = pivot + _load_row(work, rows[q])
        _store_row(pivots, column, pivot)
        inverse = one / pivot
        for q in range(starts[column], starts[column + 1]):
            _store_row(lower, q, _remove_floor(_load_row(work, rows[q]) * inverse + floor))
            _store_row(work, rows[q], floor)


@_compile
def store_entries(
    rates: FloatArray, step: float, systems: tuple[int, int], start: int, entries: Float32Array
) -> None:
    """Write `step` times `rates` into the matrices of consecutive systems.

    Parameters
    ----------
    rates : ndarray
        Non-negative rates, by system and transition. A single row applies to all `systems`.
    step : float
        Time step.
    systems : tuple of int
        The first system, and the number of them.
    start : int
        Index of the first transition.
    entries : ndarray
        By block of `LANE_COUNT` systems, transition and lane.
    """
    for system in range(systems[1]):
        block, lane = divmod(np.uintp(systems[0] + system), np.uintp(LANE_COUNT))
        row = system % len(rates)
        for index in range(rates.shape[1]):
            entry = min(step * rates[row, index], _MAX_ENTRY)
            entries[block, np.uintp(start + index), lane] = entry if entry > _FLOOR else 0.0


def factorise_step(pattern: FactorPattern, entries: Float32Array, factors: Factors) -> None:
    """Factorise the matrix of a backward Euler step.

    Parameters
    ----------
    pattern : FactorPattern
        Symbolic factorisation.
    entries : ndarray
        One block of the result of `store_entries`.
    factors : Factors
        Result of `allocate_factors`, which is overwritten.
    """
    work = allocate_lanes(len(pattern.order) + 2, np.float32)
    work[:-1], work[-1] = _FLOOR, 1
    eliminate_columns(pattern, entries, factors, work)


@_compile
def solve_step(pattern: FactorPattern, factors: Factors, mass: FloatArray) -> None:
    """Advance `mass` in place, by the step that `factorise_step` has factorised.

    Parameters
    ----------
    pattern : FactorPattern
        Symbolic factorisation.
    factors : Factors
        Numerical factorisation.
    mass : ndarray
        Masses by position in `pattern.order` and by lane, followed by one row of scratch space.
    """
    lower, upper, pivots = factors
    for k in range(len(pivots)):
        _add_column(pattern.lower_starts, pattern.lower_rows, lower, k, _load_row(mass, k), mass)
    for k in range(len(pivots) - 1, -1, -1):
        solution = _load_row(mass, k) / _load_row(pivots, k)
        _store_row(mass, k, solution)
        _add_column(pattern.upper_starts, pattern.upper_rows, upper, k, solution, mass)
