"""A row of 32 float32 values that a kernel holds in vector registers.

Left to itself the compiler may vectorise a short inner loop well, or not at all, or across the
outer loop with gathers, which is five times as slow on some processors. ``Lanes`` leaves it no
choice. They add, subtract and multiply with each other and with numbers. In Python they are NumPy
arrays, so each function's body here states what its compiled form does.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from hardware.support.ndtypes import Floats, Singles

N_LANES = 32
ROWS_PER_BLOCK = 8
Lanes = Singles
LaneRows = Annotated[Singles, (N_LANES,)]
"""An array whose last axis fills one set of lanes."""

_LINE_BYTES = 64
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, N_LANES)


def aligned(values: NDArray[Any]) -> Singles:
    """Return a float32 copy that starts on a cache line, as its pickles and deep copies do.

    NumPy's own arrays do not, and then each load and store of lanes straddles two lines.
    """
    spare = np.empty(values.size + _LINE_BYTES, np.float32)
    start = -spare.ctypes.data % _LINE_BYTES // spare.itemsize
    copy = spare[start : start + values.size].reshape(values.shape).view(_AlignedArray)
    copy[...] = values
    return copy


class _AlignedArray(np.ndarray[Any, Any]):
    def __reduce_ex__(self, protocol: Any) -> Any:
        return aligned, (np.asarray(self),)

    def __deepcopy__(self, memo: Any) -> Any:
        return aligned(self)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Leave the results of arithmetic as plain arrays."""
        return array[()] if return_scalar else array


def lanes(row: Singles | NDArray[np.uint8]) -> Lanes:
    """Return the first ``N_LANES`` values of a contiguous row, which must have that many."""
    return row[:N_LANES].astype(np.float32)


def all_lanes(value: float) -> Lanes:
    """Return the same value in every lane."""
    return np.full(N_LANES, value, np.float32)


def store(row: Singles, values: Lanes) -> None:
    """Overwrite the first ``N_LANES`` values of a contiguous row."""
    row[:N_LANES] = values


def total(values: Lanes) -> np.float32:
    """Return the sum of the lanes."""
    return np.float32(values.sum())


def store_totals(totals: Floats, rows: LaneRows) -> None:
    """Put in ``totals`` the sums of the first ``ROWS_PER_BLOCK`` rows, leaving out their lane 0.

    Adding up several rows together takes a third of the time that one after another would.
    """
    totals[:ROWS_PER_BLOCK] = rows[:ROWS_PER_BLOCK, 1:].sum(axis=1)


def lesser(values: Lanes, others: Lanes | float) -> Lanes:
    """Return the lesser of the two in each lane."""
    return np.minimum(values, others)


def greater(values: Lanes, others: Lanes | float) -> Lanes:
    """Return the greater of the two in each lane."""
    return np.maximum(values, others)


def lane_above(values: Lanes) -> Lanes:
    """Return in each lane the value of the next one up. The last takes the first's."""
    return np.roll(values, -1)


def lane_below(values: Lanes) -> Lanes:
    """Return in each lane the value of the next one down. The first takes the last's."""
    return np.roll(values, 1)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
_ROW, _ROWS = (types.Array(types.float32, n_axes, "C") for n_axes in (1, 2))
_BYTES, _DOUBLES = (types.Array(kind, 1, "C") for kind in (types.uint8, types.float64))


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _compiles(function: Any, result: Any, *forms: tuple[Any, ...]) -> Callable[..., Any]:
    """Give ``function`` a compiled form: the decorated one emits it, from LLVM's values.

    Each of ``forms`` is a tuple of argument types. An array arrives as a pointer to a vector, and a
    number as a vector that is full of it.
    """

    def fits(given: Any, wanted: Any) -> bool:
        if isinstance(wanted, types.Array):
            return isinstance(given, types.Array) and given.copy(readonly=False) == wanted
        return (
            isinstance(given, types.Float | types.Integer) if wanted != _LANES else given == wanted
        )

    class Typing(AbstractTemplate):
        def generic(self, given: tuple[Any, ...], keywords: Any) -> Any:
            for form in forms:
                if len(form) == len(given) and all(map(fits, given, form)):
                    pairs = zip(given, form, strict=True)
                    cast = (g if isinstance(w, types.Array) else w for g, w in pairs)
                    return signature(result, *cast)
            return None

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, called: Any, values: tuple[Any, ...]) -> Any:
            pairs = zip(called.args, values, strict=True)
            emitted = emit(builder, *(_operand(context, builder, *pair) for pair in pairs))
            return context.get_dummy_value() if result == types.none else emitted

        infer_global(function)(Typing)
        for form in {tuple(map(_any_array, form)) for form in forms}:
            lower_builtin(function, *form)(lower)
        return emit

    return register


def _any_array(kind: Any) -> Any:
    return types.Array if isinstance(kind, types.Array) else kind


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return builder.bitcast(data, ir.VectorType(data.type.pointee, N_LANES).as_pointer())
    if kind == _LANES:
        return value
    return _pick(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * N_LANES)


def _pick(builder: Any, values: Any, places: Iterable[int], more: Any = None) -> Any:
    """Emit a vector of some of the values. The places after their last are those of ``more``."""
    picked = list(places)
    mask = ir.VectorType(_INDEX, len(picked))(picked)
    return builder.shuffle_vector(values, values if more is None else more, mask)


_PAIRS = ((_LANES, _LANES), (_LANES, types.float32), (types.float32, _LANES))


@_compiles(lanes, _LANES, (_ROW,), (_BYTES,))
def _lanes(builder: Any, row: Any) -> Any:
    loaded = builder.load(row, align=1)
    return loaded if loaded.type == _VECTOR else builder.uitofp(loaded, _VECTOR)


@_compiles(all_lanes, _LANES, (types.float32,))
def _all_lanes(builder: Any, values: Any) -> Any:
    return values


@_compiles(store, types.none, (_ROW, _LANES))
def _store(builder: Any, row: Any, values: Any) -> None:
    builder.store(values, row, align=4)


@_compiles(total, types.float32, (_LANES,))
def _total(builder: Any, values: Any) -> Any:
    kind = ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR])
    name = f"llvm.vector.reduce.fadd.v{N_LANES}f32"
    add_up = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(add_up, [_FLOAT(-0.0), values], fastmath=("reassoc",))


@_compiles(store_totals, types.none, (_DOUBLES, _ROWS))
def _store_totals(builder: Any, totals: Any, rows: Any) -> None:
    """Fold each row in half, then merge two rows at a time while adding neighbouring lanes."""
    half, parts = N_LANES // 2, []
    for k in range(ROWS_PER_BLOCK):
        row = builder.load(builder.gep(rows, [_INDEX(k)]), align=4)
        low = _pick(builder, row, [N_LANES, *range(1, half)], _VECTOR(None))
        parts.append(builder.fadd(low, _pick(builder, row, range(half, N_LANES))))
    while len(parts) > 1:
        parts = [
            builder.fadd(*(_pick(builder, one, range(side, N_LANES, 2), other) for side in (0, 1)))
            for one, other in zip(parts[::2], parts[1::2], strict=True)
        ]
    sums = builder.fadd(*(_pick(builder, parts[0], range(side, half, 2)) for side in (0, 1)))
    doubles = ir.VectorType(ir.DoubleType(), ROWS_PER_BLOCK)
    builder.store(builder.fpext(sums, doubles), builder.bitcast(totals, doubles.as_pointer()), 8)


@_compiles(lesser, _LANES, *_PAIRS)
def _lesser(builder: Any, values: Any, others: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", values, others), values, others)


@_compiles(greater, _LANES, *_PAIRS)
def _greater(builder: Any, values: Any, others: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", values, others), values, others)


@_compiles(lane_above, _LANES, (_LANES,))
def _lane_above(builder: Any, values: Any) -> Any:
    return _pick(builder, values, [*range(1, N_LANES), 0])


@_compiles(lane_below, _LANES, (_LANES,))
def _lane_below(builder: Any, values: Any) -> Any:
    return _pick(builder, values, [N_LANES - 1, *range(N_LANES - 1)])


@_compiles(operator.add, _LANES, *_PAIRS)
@_compiles(operator.iadd, _LANES, *_PAIRS)
def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right)


@_compiles(operator.sub, _LANES, *_PAIRS)
def _subtract(builder: Any, left: Any, right: Any) -> Any:
    return builder.fsub(left, right)


@_compiles(operator.mul, _LANES, *_PAIRS)
def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)
