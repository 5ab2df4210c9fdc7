"""Records: the state that compiled code works on, declared as classes with typed fields.

    class Edge(Record):
        length: float
        ends: Ints = array(2)

Such a class is never instantiated. It gives NumPy a `dtype`, and tells mypy and editors what the
fields are. `blank(Edge, 10)` makes ten rows of zeros. Compiled code reads `edges[3].length`, and
plain Python reads `edges["length"]` or `edges[3]["length"]`.
"""

import math
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import numba
import numpy as np

# A field is a `float`, an `int`, a `bool`, one of these, another record, or `Rows` of records.
Float32 = Annotated[float, "f4"]
Int32 = Annotated[int, "i4"]
Int8 = Annotated[int, "i1"]
Floats = Annotated[np.ndarray, "f8"]
Floats32 = Annotated[np.ndarray, "f4"]
Ints = Annotated[np.ndarray, "i8"]
Ints32 = Annotated[np.ndarray, "i4"]
Ints8 = Annotated[np.ndarray, "i1"]
_PLAIN = {float: "f8", int: "i8", bool: "?"}

DTYPES: dict[str, np.dtype] = {}
"""By their layouts. Given an equal dtype that is another object, Numba is slow at every call."""


def array(*shape: int) -> Any:
    """Stands after a field that is an array, and gives its shape."""
    return shape


class Record:
    """One element of a structured array. It has the fields of its base classes first."""

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        del hints["dtype"]
        fields = [(name, _dtype_of(hint), getattr(cls, name, ())) for name, hint in hints.items()]
        cls.dtype = dtype_with(fields)

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: Any) -> None: ...


def _dtype_of(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is Rows:
        return get_args(hint)[0].dtype
    return _PLAIN.get(hint) or hint.dtype


def dtype_with(fields: list[tuple[str, Any, tuple[int, ...]]]) -> np.dtype:
    """From each field's name, type and shape."""
    for name, _, _ in fields:
        if hasattr(np.record, name):
            raise TypeError(f"in plain Python, NumPy's own {name!r} would hide such a field")
    dtype = np.dtype(fields, align=True)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dtype = np.dtype((np.record, dtype))  # which has its fields as attributes
    return DTYPES.setdefault(str(dtype.descr), dtype)


R = TypeVar("R", bound=Record, covariant=True)
A = TypeVar("A", bound=np.ndarray)

if TYPE_CHECKING:
    from collections.abc import Iterator

    class Rows(np.ndarray, Generic[R]):
        """A plain array of records."""

        @overload  # type: ignore[override]
        def __getitem__(self, row: int) -> R: ...
        @overload
        def __getitem__(self, rows: slice | np.ndarray) -> Self: ...
        @overload
        def __getitem__(self, field: str) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __iter__(self) -> Iterator[R]: ...  # type: ignore[override]

    class Table(np.ndarray, Generic[R]):
        """A plain array of records with two axes."""

        @overload  # type: ignore[override]
        def __getitem__(self, place: tuple[int, int]) -> R: ...
        @overload
        def __getitem__(self, row: int) -> Rows[R]: ...
        @overload
        def __getitem__(self, field: str) -> Any: ...
        def __getitem__(self, key: Any) -> Any: ...

else:

    class Rows(Generic[R]):
        """Only for annotations."""

    class Table(Generic[R]):
        """Only for annotations."""


@overload
def blank(kind: type[R]) -> R: ...
@overload
def blank(kind: type[R], rows: int, /) -> Rows[R]: ...
@overload
def blank(kind: type[R], rows: int, columns: int, /) -> Table[R]: ...
@overload
def blank(kind: np.dtype, *shape: int) -> Any: ...
def blank(kind: Any, *shape: int) -> Any:
    """One record of zeros, or an array of them. NumPy's own way is slow for records."""
    dtype = kind if isinstance(kind, np.dtype) else kind.dtype
    zeros = np.zeros(math.prod(shape) * dtype.itemsize, np.uint8)
    made = np.ndarray(shape or (1,), dtype, zeros)
    return made if shape else made[0]


def enlarged(rows: A, count: int) -> A:
    """The array itself if it has so many rows, and else a copy that zeros fill up."""
    if len(rows) >= count:
        return rows
    longer = blank(rows.dtype, count)
    longer.view(np.uint8)[: rows.nbytes] = rows.view(np.uint8)
    return longer
