"""NamedTuples that compiled code passes by reference, through Numba's interface for new types.

Numba copies each field of a tuple at each call, and an array counts as seven fields or more. For a
market's constants, that copying is much of the code to compile and of the time that a step takes.
"""

import functools
import itertools
import math
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate

NamedTupleClass = TypeVar("NamedTupleClass", bound=type)
_WORD, _WORD_BYTES = ir.IntType(64), 8


def by_reference(named_tuple: NamedTupleClass) -> NamedTupleClass:
    """Have compiled code take this NamedTuple as a pointer to its fields.

    The fields may be numbers, tuples of numbers, arrays and other such NamedTuples. Compiled code
    can only read them by name. It borrows the arrays, and so must not return a view of one.
    """

    @extending.typeof_impl.register(named_tuple)
    def type_of(value: Any, context: Any) -> Any:
        members = tuple(extending.typeof_impl(member, context) for member in value)
        return None if None in members else _Reference(type(value), members)

    return named_tuple


class _Reference(types.Type):
    """Its members have the names that Numba's own type of a NamedTuple gives them."""

    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.fields = instance_class, instance_class._fields
        self.types = members
        super().__init__(f"&{instance_class.__name__}({', '.join(map(str, members))})")

    @property
    def key(self) -> tuple[Any, ...]:
        return self.instance_class, self.types

    @functools.cached_property
    def offsets(self) -> list[int]:
        """In words, where each field starts, and last where they all end."""
        return [0, *itertools.accumulate(map(_words_of, self.types))]

    def address(self, builder: Any, start: Any, index: int) -> Any:
        words = builder.bitcast(start, _WORD.as_pointer())
        return builder.gep(words, [_WORD(self.offsets[index])], inbounds=True)


@extending.register_model(_Reference)
class _Pointer(extending.models.OpaqueModel):
    def from_argument(self, builder: Any, value: Any) -> Any:
        # Knowing that every field is there and that no array overlaps it, LLVM may read it once,
        # ahead of a loop.
        value.attributes.dereferenceable = _WORD_BYTES * self.fe_type.offsets[-1]
        value.attributes.align = _WORD_BYTES
        value.attributes.add("noalias")
        return value


@functools.cache
def _words_of(member: Any) -> int:
    if isinstance(member, _Reference):  # whose fields lie among those of its parent
        return member.offsets[-1]
    context = cpu_target.target_context
    return math.ceil(context.get_abi_sizeof(context.get_value_type(member)) / _WORD_BYTES)


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.fields, reference.types, strict=True)).get(name)


@extending.lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, start: Any, name: str) -> Any:
    index = reference.fields.index(name)
    member, address = reference.types[index], reference.address(builder, start, index)
    held_as = context.get_value_type(member)
    if isinstance(member, _Reference):
        return builder.bitcast(address, held_as)
    value = builder.load(builder.bitcast(address, held_as.as_pointer()))
    if isinstance(member, types.Array):  # with no owner, whose references would be counted
        owner = context.data_model_manager[member].get_field_position("meminfo")
        return builder.insert_value(value, held_as.elements[owner](None), owner)
    return value


@extending.unbox(_Reference)
def _from_python(reference: _Reference, named_tuple: Any, unboxing: Any) -> Any:
    """Lay the fields out on the stack, for as long as the call from Python lasts."""
    start = cgutils.alloca_once(unboxing.builder, _WORD, size=reference.offsets[-1])
    _lay_out(reference, named_tuple, start, unboxing)
    pointer = unboxing.builder.bitcast(start, cgutils.voidptr_t)
    return extending.NativeValue(pointer, is_error=unboxing.pyapi.c_api_error())


def _lay_out(reference: _Reference, named_tuple: Any, start: Any, unboxing: Any) -> None:
    builder = unboxing.builder
    python = unboxing.context.subtarget(enable_nrt=False).get_python_api(builder)  # which borrows
    read_plainly = {types.float64: python.float_as_double, types.int64: python.long_as_longlong}
    # A tuple's items follow its header, and reading them there saves a call for each.
    items = cgutils.pointer_add(builder, named_tuple, tuple.__basicsize__, python.pyobjptr)
    for index, member in enumerate(reference.types):
        field = builder.load(builder.gep(items, [_WORD(index)]))
        address = reference.address(builder, start, index)
        if isinstance(member, _Reference):
            _lay_out(member, field, address, unboxing)
        elif isinstance(member, types.Array):
            python.numba_array_adaptor(field, builder.bitcast(address, cgutils.voidptr_t))
        else:
            read = read_plainly.get(member)
            value = read(field) if read else unboxing.unbox(member, field).value
            builder.store(value, builder.bitcast(address, value.type.as_pointer()))
