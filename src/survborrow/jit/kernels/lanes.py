"""Eight numbers that are added, subtracted, multiplied and divided as one, by the processor's vector unit.

The compiler vectorises long loops by itself. This is for many short sums that differ only in their inputs.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_OPERATIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul,),
    "fdiv": (operator.truediv,),
}


class _LanesType(types.Type):
    bitwidth = 64 * LANES


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _in_every_lane(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(operation: Any, instruction: str) -> None:
    """Between lanes, or between lanes and one number."""
    pairs = ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes))

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(*(_in_every_lane(builder, operand) for operand in operands))

    type_callable(operation)(lambda context: lambda left, right: _lanes if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(lower)


for _instruction, _operations in _OPERATIONS.items():
    for _operation in _operations:
        _define(_operation, _instruction)


@intrinsic
def _as_lanes(_: Any, values: Any = None) -> Any:
    viewed = types.Array(_lanes, values.ndim - 1, "C", aligned=False)

    def view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, target = context.make_array(values)(context, builder, arguments[0]), context.make_array(viewed)
        result = target(context, builder)
        shape, strides = (
            [builder.extract_value(field, axis) for axis in range(viewed.ndim)]
            for field in (source.shape, source.strides)
        )
        data = builder.bitcast(source.data, result.data.type)
        context.populate_array(result, data=data, shape=shape, strides=strides, itemsize=8 * LANES, meminfo=None)
        return result._getvalue()

    return viewed(values), view


# An array whose last axis has length LANES, as one whose entries are lanes. Without the compiler they are its rows.
as_lanes: Any = (lambda values: values) if config.DISABLE_JIT else _as_lanes
