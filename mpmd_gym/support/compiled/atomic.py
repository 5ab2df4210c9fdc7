"""The one operation by which compiled code in two threads may signal to each other."""

from typing import Any

from numba import extending, types


def _swap(_: Any, signals: Any, index: Any, value: Any) -> Any:
    """Put a value into an array of int64, and return what was there, in one indivisible step.

    Whatever a thread wrote before it is seen by the thread that gets the value out again.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        place = builder.gep(array.data, [arguments[1]])
        return builder.atomic_rmw("xchg", place, arguments[2], "acq_rel")

    return types.int64(signals, types.int64, types.int64), generate


swap: Any = extending.intrinsic(_swap)
