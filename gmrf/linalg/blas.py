"""SciPy's BLAS and LAPACK, callable from compiled kernels.

Each routine takes its Fortran namesake's arguments as one tuple, but returns LAPACK's status.
A matrix is a flat array that starts at its first element, in column-major order. The routines are
linked by name and not by address, which is what lets numba cache their callers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LEFT, RIGHT, LOWER, PLAIN, TRANSPOSED, NON_UNIT = b"LRLNTN"


def _by_reference(context: Any, builder: Any, kind: Any, value: Any, is_flag: bool) -> Any:
    """The pointer that Fortran expects for one argument."""
    if isinstance(kind, types.Array):
        pointer = context.make_array(kind)(context, builder, value).data
    else:
        integer = types.uint8 if is_flag else types.int32
        target = integer if isinstance(kind, types.Integer) else types.float64
        pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, target))
    return builder.bitcast(pointer, cgutils.voidptr_t)


def _routine(library: str, name: str, flags: int) -> Callable[[tuple[Any, ...]], int]:
    """Bind one routine, whose first `flags` arguments are characters."""
    symbol = f"gmrf_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        pointers = [
            _by_reference(context, builder, kind, value, position < flags)
            for position, (kind, value) in enumerate(arguments)
        ]
        status = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        if library == "lapack":
            pointers.append(builder.bitcast(status, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return builder.load(status)

    return intrinsic(lambda _context, arguments: (types.int32(arguments), generate))


gemv = _routine("blas", "dgemv", flags=1)
trsv = _routine("blas", "dtrsv", flags=3)
gemm = _routine("blas", "dgemm", flags=2)
symm = _routine("blas", "dsymm", flags=2)
syrk = _routine("blas", "dsyrk", flags=2)
trmm = _routine("blas", "dtrmm", flags=4)
trsm = _routine("blas", "dtrsm", flags=4)
potrf = _routine("lapack", "dpotrf", flags=1)
trtri = _routine("lapack", "dtrtri", flags=2)
lauum = _routine("lapack", "dlauum", flags=1)
