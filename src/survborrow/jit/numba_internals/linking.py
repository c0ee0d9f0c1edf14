"""Kernels call each other by address, which is looked up at the first call.

So each is compiled apart, only if a run comes to it, and once for every kind of model. Its caller knows what it returns
from its annotation.
"""

import ctypes
import functools
import pickle
import threading
import typing
from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import templates
from numba.extending import lower_builtin

from survborrow.jit.numba_internals import pipeline
from survborrow.jit.numba_internals.cache import Folders, KernelCache

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, None: types.none}
_LOOK_UP = "survborrow_address_of_kernel"
_ALIGNMENT = 8
_failure = threading.local()


class _NotLinked(Exception):
    """A kernel that another called could not be compiled. `_failure` has the cause."""


def _numba_type(annotation: Any) -> Any:
    """None for an annotation that is not a number or a tuple of them."""
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_SCALARS[part] for part in typing.get_args(annotation)])
    return _SCALARS.get(annotation)


class Kernel:
    """Machine code that Python and other kernels can call."""

    by_name: ClassVar[dict[str, "Kernel"]] = {}
    named_in_calls: ClassVar[list[tuple["Kernel", Any]]] = []  # by the kernels that this process has compiled

    def __init__(
        self, function: Callable[..., Any], folders: Folders, while_compiling: pipeline.WhileCompiling, **options: Any
    ) -> None:
        functools.update_wrapper(self, function)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self.by_name[self._name] = self
        result_type = _numba_type(function.__annotations__.get("return", Any))
        self.entry = pipeline.entry(function, result_type, while_compiling, **options)
        self.entry._cache = KernelCache(function, folders)

        def signature(_: Any, arguments: Any, keywords: Any) -> Any:
            return None if keywords else result_type(*map(types.unliteral, arguments))

        template = type("KernelCall", (templates.AbstractTemplate,), {"key": self, "generic": signature})
        self._numba_type_ = types.Function(template)
        lower_builtin(self, types.VarArg(types.Any))(lambda *arguments: self._call_by_address(*arguments))

    def __repr__(self) -> str:
        return f"<kernel {self._name}>"

    def __call__(self, *arguments: object) -> object:
        try:
            return self.entry(*arguments)
        except _NotLinked:
            raise _failure.error from None

    def address(self, argument_types: Any) -> int:
        """Of its machine code for these types, which is compiled or loaded if need be."""
        with global_compiler_lock:
            self.entry.compile(argument_types)
            compiled = self.entry.overloads[argument_types]
            return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def _call_by_address(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        self.named_in_calls.append((self, signature.args))
        module, request = builder.module, pickle.dumps((self._name, signature.args))
        slot = cgutils.add_global_variable(module, cgutils.intp_t, module.get_unique_name("kernel_address"))
        slot.linkage, slot.initializer = "internal", cgutils.intp_t(0)
        known = builder.load_atomic(slot, "acquire", _ALIGNMENT)
        address = cgutils.alloca_once_value(builder, known)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, known)):
            text = cgutils.global_constant(module, module.get_unique_name("request"), cgutils.make_bytearray(request))
            look_up_type = ir.FunctionType(cgutils.intp_t, [cgutils.voidptr_t, cgutils.intp_t])
            look_up = cgutils.get_or_insert_function(module, look_up_type, _LOOK_UP)
            found = builder.call(look_up, [builder.bitcast(text, cgutils.voidptr_t), cgutils.intp_t(len(request))])
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
                context.call_conv.return_user_exc(builder, _NotLinked)
            builder.store_atomic(found, slot, "release", _ALIGNMENT)
            builder.store(found, address)
        shape = signature.return_type, signature.args
        callee = builder.inttoptr(builder.load(address), context.call_conv.get_function_type(*shape).as_pointer())
        status, result = context.call_conv.call_function(builder, callee, *shape, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result


@ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_void_p, ctypes.c_ssize_t)
def _look_up(request: int, length: int) -> int:
    """Called from machine code, which an exception cannot pass through. So a failure is kept, and gives 0."""
    try:
        name, argument_types = pickle.loads(ctypes.string_at(request, length))
        return Kernel.by_name[name].address(argument_types)
    except BaseException as error:
        _failure.error = error
        return 0


binding.add_symbol(_LOOK_UP, ctypes.cast(_look_up, ctypes.c_void_p).value)
