"""Kernels, which are functions that Numba compiles to machine code on their first call.

Write kernels as loops, since array expressions take seconds each to compile. To step
through them in a debugger, set the environment variable `NUMBA_DISABLE_JIT=1`.

Kernels are serial, because Numba's thread pool can crash a forked process, such as a
worker of a vector env. They do without `fastmath`, whose reordered arithmetic would
make results depend on the processor.

Numba keeps the machine code on disk, and compiles again when a kernel's file changes.
It misses an edit to a callee or a constant in another file. So each kernel is stored
under a name that ends in a hash of those too. The hash covers what the kernel's file
imports by name, so write `from module import callee`, and never `module.callee`.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted, register_jitable

from rotation_env.support import Array
from rotation_env.support.status import say

Function = TypeVar("Function", bound=Callable[..., Any])

_HASH_LENGTH = 12  # hexadecimal digits


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. Other threads run while it does."""
    return _compile(function, nogil=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count references."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Let kernels call a function that allocates nothing, and merge it into them.

    Called from Python it stays plain Python, so a formula without branches also takes
    whole arrays.
    """
    cast(Any, function).source_hash = _source_hash(function)
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)
    return function


def _compile(function: Function, **options: Any) -> Function:
    options["no_cfunc_wrapper"] = True  # C never calls it, so this is time saved
    compiled: Any = numba.njit(error_model="numpy", **options)(function)
    if not is_jitted(compiled):  # NUMBA_DISABLE_JIT is set
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose

    source_hash = cast(Any, compiled).source_hash = _source_hash(function)
    function.__qualname__ += f"_{source_hash}"  # Numba names its files by this
    with suppress(RuntimeError):  # there is no folder that can be written
        compiled.enable_caching()
    return cast(Function, compiled)


def _source_hash(function: Callable[..., Any]) -> str:
    """Return a hash of a function's file, and of what kernels there can take in."""
    file = Path(inspect.getfile(function))
    source = file.read_bytes() if file.is_file() else b""
    imported = [
        (name, part)
        for name, value in function.__globals__.items()
        if (part := _compiled_part(value)) is not None
    ]
    return hashlib.sha256(source + repr(imported).encode()).hexdigest()[:_HASH_LENGTH]


def _compiled_part(value: Any) -> object:
    """Return what a kernel that names `value` would build into its code, if any."""
    if isinstance(value, Number | np.ndarray):
        array = np.asarray(value)
        return array.dtype.name, array.tolist()
    if isinstance(value, tuple):
        return [_compiled_part(item) for item in value]
    if isinstance(value, type) and hasattr(value, "_fields"):  # a named tuple
        fields = inspect.get_annotations(value).items()
        return [(name, _compiled_part(kind)) for name, kind in fields]
    if inspect.isfunction(value) or is_jitted(value):
        return getattr(value, "source_hash", None)
    return None


class _ExplainTheWait(event.Listener):
    """Says why there is a pause, when Numba starts to compile a kernel of ours."""

    def on_start(self, compilation: Any) -> None:
        if hasattr(compilation.data["dispatcher"], "source_hash"):
            say("compiling fast code for this machine, which is kept for later runs.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _ExplainTheWait())


@inline_kernel
def copy_into(source: Array, target: Array) -> None:
    """Copy an array into another of the same shape, inside a kernel.

    `target[:] = source` takes seconds to compile, for the sake of its error message.
    """
    for index in range(source.size):
        target.flat[index] = source.flat[index]


def as_cases(
    values: Any, batch: tuple[int, ...], shape: tuple[int, ...], dtype: Any = np.float64
) -> Array:
    """Broadcast to (*batch, *shape), and copy to (cases, *shape), for a kernel."""
    cases = np.empty((*batch, *shape), dtype)
    cases[...] = values
    return cases.reshape(-1, *shape)
