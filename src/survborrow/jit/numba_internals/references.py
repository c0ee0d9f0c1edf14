"""Hand a named tuple of arrays from step to step as one pointer.

Numba would pass every field of every array by value, some 500 arguments for a workspace. Those calls then cost more
than many of the steps, and most of the time spent compiling.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

_ALIGNMENT = 8


class Reference(types.Type):
    """The type of a pointer to a named tuple, whose fields can be read and not replaced."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        # Compiled functions are named after their arguments' types, so the name is kept short.
        digest = hashlib.sha256(contents.name.encode()).hexdigest()[:10]
        super().__init__(f"{contents.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.contents


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.contents).get_value_type().as_pointer())


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        contents = reference.contents
        return contents[contents.fields.index(name)] if name in contents.fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    """LLVM is told that the field never changes and can always be read, so that it takes the reading out of loops."""
    index = reference.contents.fields.index(name)
    field, module = reference.contents[index], builder.module
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    value.set_metadata("invariant.load", module.add_metadata([]))
    if isinstance(field, Reference):
        size = context.get_abi_sizeof(context.get_value_type(field.contents))
        value.set_metadata("dereferenceable", module.add_metadata([ir.IntType(64)(size)]))
        value.set_metadata("align", module.add_metadata([ir.IntType(64)(_ALIGNMENT)]))
    return imputils.impl_ret_untracked(context, builder, field, value)


@unbox(Reference)
def _from_python(reference: Reference, given: Any, unboxer: Any) -> NativeValue:
    """The tuple lies on the stack for as long as the kernel runs."""
    builder, python, failed = unboxer.builder, unboxer.pyapi, cgutils.false_bit
    pointer = cgutils.alloca_once(builder, unboxer.context.get_value_type(reference.contents))
    for index, field in enumerate(reference.contents):
        item, place = python.tuple_getitem(given, index), cgutils.gep_inbounds(builder, pointer, 0, index)
        if isinstance(field, types.Array):  # in place, which takes far less code than Numba's usual way
            status = python.numba_array_adaptor(item, builder.bitcast(place, python.voidptr))
            failed = builder.or_(failed, cgutils.is_not_null(builder, status))
        else:
            native = unboxer.unbox(field, item)
            builder.store(native.value, place)
            failed = builder.or_(failed, native.is_error)
    return NativeValue(pointer, is_error=failed)


def pass_by_reference(named_tuple: type) -> None:
    as_a_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(named_tuple)(lambda value, context: Reference(as_a_tuple(value, context)))
