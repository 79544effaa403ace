"""Structs and separately compiled kernels for numba.

Numba optimises and emits a function again inside every function that calls it, and passes a tuple of arrays
as hundreds of machine words. Both are ruinous for a deep call tree. Here a `Struct` travels as one pointer,
and a `kernel` is compiled once, from its annotations, and called through a symbol, as in C. Kernels cannot
allocate or raise. They release the GIL. To debug them set `NUMBA_BOUNDSCHECK=1`, which checks every index.
"""

import ctypes
import functools
import operator
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import caching, ccallback, cgutils, config
from numba.core.typing import templates
from numpy.typing import NDArray

from hdnopt.solvers.compiling import cacheable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Interval = tuple[float, float]
Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = ir.IntType(64)
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def floats(size: int, value: float = 0.0) -> Floats:
    return np.full(size, value, np.float64) if value else np.zeros(size, np.float64)


def ints(size: int, value: int = 0) -> Ints:
    return np.full(size, value, np.int64) if value else np.zeros(size, np.int64)


class _BufferType(types.Type):
    """A pointer and a length. Compiled code can index it, with no negative indices, and take its `len`."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Buffer_{item}{'_checked' if config.BOUNDSCHECK else ''}")


class _StructType(types.Type):
    """A pointer to two words for each field."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.offsets = {field: 2 * place for place, field in enumerate(fields)}
        super().__init__(name)


def _numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(item) for item in get_args(annotation)])
    if annotation in (Floats, Ints):
        return _BufferType(types.float64 if annotation == Floats else types.int64)
    scalars = {float: types.float64, int: types.int64, bool: types.boolean, None: types.void}
    return scalars.get(annotation) or annotation.numba_type


class Struct:
    """State shared by Python and kernels. Subclasses annotate fields: numbers, `Floats`, `Ints` or structs.

    Numbers start at zero and both sides may assign them. Only Python assigns the other fields, and only
    while no kernel runs on the struct.
    """

    numba_type: ClassVar[_StructType]

    def __init_subclass__(cls) -> None:
        fields = {name: _numba_type(annotation) for name, annotation in cls.__annotations__.items()}
        cls.numba_type = _StructType(cls.__name__, fields)
        for name, kind in fields.items():
            setattr(cls, name, _field(name, kind, cls.numba_type.offsets[name]))

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        self = super().__new__(cls)
        words = (ctypes.c_int64 * (2 * len(cls.numba_type.fields)))()
        reals = (ctypes.c_double * len(words)).from_buffer(words)
        vars(self).update(_words=words, _reals=reals, _address=ctypes.addressof(words))
        return self


def _field(name: str, kind: Any, offset: int) -> property:
    block = "_reals" if kind == types.float64 else "_words"

    def get_number(struct: Any) -> Any:
        value = vars(struct)[block][offset]
        return bool(value) if kind == types.boolean else value

    def set_number(struct: Any, value: Any) -> None:
        vars(struct)[block][offset] = float(value) if kind == types.float64 else int(value)

    def set_reference(struct: Any, value: Any) -> None:
        vars(struct)[name] = value  # keeps it alive
        words = _as_words(kind, value)
        struct._words[offset : offset + len(words)] = words

    if isinstance(kind, _BufferType | _StructType):
        return property(lambda struct: vars(struct)[name], set_reference)
    return property(get_number, set_number)


def _as_words(kind: Any, value: Any) -> tuple[Any, ...]:
    if isinstance(kind, _StructType):
        return (value._address,)
    if isinstance(kind, _BufferType):
        dtype = np.float64 if kind.item == types.float64 else np.int64
        if value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"a kernel needs a contiguous array of {kind.item}")
        return value.ctypes.data, value.size
    return (value,)


def inline(function: Function) -> Function:
    """A small helper that is compiled into each kernel that uses it."""
    return extending.register_jitable(**_OPTIONS)(function)


class _BareCache(caching.FunctionCache):
    """Loads without importing numba's library of functions and SciPy, which take a third of the start-up."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile a function now, or load it from the cache. Kernels defined later may call it.

    So may Python, unless it returns a tuple.
    """
    *parameters, result = (_numba_type(annotation) for annotation in function.__annotations__.values())
    compiled = ccallback.CFunc(cacheable(function), (parameters, result), locals={}, options=_OPTIONS)
    compiled._cache = _BareCache(function)
    compiled.compile()
    symbol = f"{function.__module__}.{function.__name__}"
    binding.add_symbol(symbol, compiled.address)

    @functools.cache
    def entry() -> Any:
        scalars: dict[Any, Any] = {
            types.float64: ctypes.c_double,
            types.boolean: ctypes.c_bool,
            types.void: None,
        }
        words = [
            scalars.get(kind, ctypes.c_int64)
            for kind in parameters
            for _ in range(2 if isinstance(kind, _BufferType) else 1)
        ]
        returned = ctypes.c_uint8 if result == types.boolean else scalars.get(result, ctypes.c_int64)
        return ctypes.CFUNCTYPE(returned, *words)(compiled.address)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        pairs = zip(parameters, arguments, strict=True)
        answer = entry()(*(word for kind, value in pairs for word in _as_words(kind, value)))
        return bool(answer & 1) if result == types.boolean else answer  # LLVM defines only the lowest bit

    class Typing(templates.ConcreteTemplate):
        key = call
        cases = (result(*parameters),)

    templates.infer_global(call, types.Function(Typing))

    @extending.lower_builtin(call, *parameters)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(context.get_value_type(result), [argument.type for argument in arguments])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), arguments)

    return call  # type: ignore[return-value]


@extending.register_model(_StructType)
class _StructModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.register_model(_BufferType)
class _BufferModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BufferType) -> None:
        item = manager.lookup(kind.item).get_value_type()
        super().__init__(manager, kind, ir.LiteralStructType([item.as_pointer(), _WORD]))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields.get(name)


def _field_pointer(context: Any, builder: Any, kind: _StructType, struct: Any, name: str) -> Any:
    field = kind.fields[name]
    stored = _WORD if field == types.boolean else context.get_value_type(field)
    return builder.bitcast(builder.gep(struct, [_WORD(kind.offsets[name])]), stored.as_pointer())


@extending.lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, kind: _StructType, struct: Any, name: str) -> Any:
    value = builder.load(_field_pointer(context, builder, kind, struct, name))
    if isinstance(kind.fields[name], _BufferType | _StructType):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.trunc(value, ir.IntType(1)) if kind.fields[name] == types.boolean else value


@extending.lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    stored = types.int64 if kind.fields[name] == types.boolean else kind.fields[name]
    value = context.cast(builder, arguments[1], given, stored)
    builder.store(value, _field_pointer(context, builder, kind, arguments[0], name))


def _type_buffer_operation(operation: Any, signature: Callable[[_BufferType], Any]) -> None:
    @templates.infer_global(operation)
    class Typing(templates.AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(arguments[0]) if isinstance(arguments[0], _BufferType) else None


_type_buffer_operation(operator.getitem, lambda buffer: buffer.item(buffer, types.int64))
_type_buffer_operation(operator.setitem, lambda buffer: types.void(buffer, types.int64, buffer.item))
_type_buffer_operation(len, lambda buffer: types.int64(buffer))


def _item_pointer(context: Any, builder: Any, buffer: Any, index: Any) -> Any:
    if config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, index, builder.extract_value(buffer, 1))
    return builder.gep(builder.extract_value(buffer, 0), [index], inbounds=True)


@extending.lower_builtin(operator.getitem, _BufferType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_item_pointer(context, builder, *arguments))


@extending.lower_builtin(operator.setitem, _BufferType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _item_pointer(context, builder, *arguments[:2]))
    return context.get_dummy_value()


@extending.lower_builtin(len, _BufferType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@extending.intrinsic
def tail(typing: Any, buffer: Any, start: Any) -> Any:
    """`buffer[start:]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, offset = arguments
        rest = builder.insert_value(whole, builder.gep(builder.extract_value(whole, 0), [offset]), 0)
        return builder.insert_value(rest, builder.sub(builder.extract_value(whole, 1), offset), 1)

    return buffer(buffer, types.int64), generate


@extending.intrinsic
def exchange(typing: Any, cell: Any, value: Any) -> Any:
    """Atomically write `value` to `cell[0]` and return what was there."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("xchg", builder.extract_value(arguments[0], 0), arguments[1], "seq_cst")

    return types.int64(cell, types.int64), generate


@extending.intrinsic
def fused_multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c` with one rounding."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@inline
def acquire(lock: Ints) -> None:
    """Spin: a lock is never held for longer than it takes to update the list of boxes."""
    while exchange(lock, 1):
        pass


@inline
def release(lock: Ints) -> None:
    exchange(lock, 0)


@kernel
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def fill(target: Floats, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


@kernel
def add_multiple(factor: float, source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


@kernel
def dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@kernel
def uniform(state: Ints) -> float:
    """A random number in [0, 1) from the top bits of Knuth's 64-bit linear congruential generator."""
    state[0] = np.uint64(state[0]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((state[0] >> 11) & (2**53 - 1)) / 2**53
