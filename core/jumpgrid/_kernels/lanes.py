"""Four doubles at a time, for use inside kernels.

LLVM vectorises only loops of 16 or more, after checks on every entry, and most grids here have shorter rows. So kernels
say what is to be vectorised. A value of this module's type holds four doubles, one in each lane of a vector register.

Indices are not checked, and do not wrap round: past its end, row 0 runs on through the whole array.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float64, "C") and array.ndim >= 2


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    table = context.make_array(kind)(context, builder, array)
    offset = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    return builder.bitcast(builder.gep(table.data, [offset]), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, *picks: int) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), picks))


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _shuffle(builder, single, single, *[0] * LANES)


def _load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return (_LANES(array, types.intp, types.intp), emit) if _is_table(array) else None


def _broadcast(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), ir.DoubleType().as_pointer())
        return _widened(builder, builder.load(address))

    return (_LANES(array, types.intp, types.intp), emit) if _is_table(array) else None


def _spread(typing: Any, number: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, _, values: _widened(builder, values[0])


def _root(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(builder.module.declare_intrinsic(f"llvm.sqrt.v{LANES}f64", (), signature), values)

    return _LANES(_LANES), emit


def _any_greater(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_LANES, _LANES), emit


def _store(typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, array, *values[:3]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _LANES), emit) if _is_table(array) else None


def _transposed(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        pairs = [[_shuffle(builder, *rows[i : i + 2], k, k + 4, k + 2, k + 6) for i in (0, 2)] for k in (0, 1)]
        columns = [_shuffle(builder, *pair, k, k + 1, k + 4, k + 5) for k in (0, 2) for pair in pairs]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_LANES, LANES)(a, b, c, d), emit


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on lanes. A number on either side stands for four copies of itself."""

    def typed(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return instruction(builder, *(_widened(builder, value) for value in values))

        return _LANES(*(kind if kind == _LANES else types.float64 for kind in (a, b))), emit

    return intrinsic(typed)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Gives an arithmetic operator its meaning on lanes, and between lanes and a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (
            value if kind == _LANES else _widened(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(values, signature.args, strict=True)
        )
        return getattr(builder, instruction)(a, b, flags=("contract",))

    type_callable(symbol)(lambda context: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(symbol, *kinds)(emit)


for _symbol, _name in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _name)

# load(table, row, column) reads four neighbouring entries, and store(table, row, column, lanes) writes them.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
# broadcast(table, row, column) is four copies of one entry, and spread(number) four copies of a number.
broadcast: Any = intrinsic(_broadcast)
spread: Any = intrinsic(_spread)
# transposed(a, b, c, d) gives the columns of the 4 × 4 matrix with those rows.
transposed: Any = intrinsic(_transposed)
# The maximum, the minimum and the square root in each lane; and whether a > b in any lane.
greater = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
lesser = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
root: Any = intrinsic(_root)
any_greater: Any = intrinsic(_any_greater)
