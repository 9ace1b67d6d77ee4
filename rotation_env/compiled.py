"""Numba compilation, with a disk cache that is optional and does not go stale.

Kernels are serial and do without `fastmath`: a parallel kernel kills a forked child, and reordered
arithmetic would make results depend on the processor.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import is_jitted
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_module_stamps: dict[str, int] = {}


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip counting references to its arrays."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a `lean_kernel` that is short and hot enough to be merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    # Numba names a cache file after its function, and watches that function's own file only.
    function.__qualname__ += f"_{_stamp(function):08x}"
    options = {"_nrt": True} | options  # otherwise a callee inherits its caller's choice
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder to cache in
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(Function, compiled)


def _stamp(function: Callable[..., Any]) -> int:
    """A checksum of the function's file, and of every file whose kernels that file imports."""
    module = function.__module__
    if module not in _module_stamps:
        source = Path(function.__code__.co_filename)
        callees = {value.py_func.__module__ for value in function.__globals__.values() if is_jitted(value)}
        inherited = [_module_stamps.get(name) for name in sorted(callees)]
        text = source.read_bytes() if source.is_file() else b""
        _module_stamps[module] = zlib.crc32(text + repr(inherited).encode())
    return _module_stamps[module]
