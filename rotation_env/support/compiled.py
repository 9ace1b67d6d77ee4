"""Numba compilation, and the choice of when it pays.

Kernels are serial and do without `fastmath`: a parallel kernel kills a forked child, and reordered
arithmetic would make results depend on the processor, and on whether they were compiled at all.

They are written as loops. Array expressions, and kernels that only call other large ones, take
seconds each to compile, since all that a kernel calls is optimised again inside it.
"""

import os
from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from rotation_env.support import Array
from rotation_env.support.errors import check_choice
from rotation_env.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILE_SETTING = "ROTATION_ENV_COMPILE"
_PLAIN_SECONDS = 3.0  # of work in plain Python, past which more is likely to follow


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. Other threads run meanwhile."""
    return _compile(function, _nrt=True, nogil=True)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip counting references to its arrays.

    If its name is private, only kernels may call it.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a `lean_kernel` that is short and hot enough to be merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    # Wrappers for callers that a kernel will never have would take much of the time to compile it.
    options["no_cpython_wrapper"] = function.__name__.startswith("_") and not options["_nrt"]
    options["no_cfunc_wrapper"] = True
    compiled = numba.njit(error_model="numpy", **options)(function)
    if is_jitted(compiled):  # it is not under NUMBA_DISABLE_JIT
        cast(Any, compiled)._cache = KernelCache(compiled)
    return cast(Function, compiled)


@cache
def interpreted(compiled: Function) -> Function:
    """A kernel, and the kernels that it calls, as plain Python. One without branches then takes whole arrays."""
    if not is_jitted(compiled):
        return compiled
    source = cast(Any, compiled).py_func
    names = dict(source.__globals__)
    for name in source.__code__.co_names:
        if name in names and is_jitted(names[name]):
            names[name] = interpreted(names[name])
    closure = tuple(CellType(interpreted(cell.cell_contents)) for cell in source.__closure__ or ())
    return cast(Function, FunctionType(source.__code__, names, source.__name__, source.__defaults__, closure))


class CompileWhenItPays:
    """Chooses between some kernels and plain code that gives the same results, bit for bit.

    The kernels are chosen if they are on disk, or once the plain code has had a few seconds of work.
    """

    def __init__(self, *kernels: Any) -> None:
        self._kernels = kernels
        self._plain_seconds = 0.0

    def pays_for(self, seconds: float) -> bool:
        """Whether to use the kernels for work that would take the plain code about this long."""
        setting = check_choice(COMPILE_SETTING, os.environ.get(COMPILE_SETTING) or "auto", ("auto", "always", "never"))
        if setting != "auto" or not all(map(is_jitted, self._kernels)):
            return setting == "always"
        if not self._plain_seconds and any(each._cache.holds_any() for each in self._kernels):
            self._plain_seconds = _PLAIN_SECONDS
        self._plain_seconds += seconds
        return self._plain_seconds >= _PLAIN_SECONDS


def bound_to_types(compiled: Function, *arguments: Any) -> Function:
    """The kernel for arguments of just these types, which it no longer checks on each call."""
    if not is_jitted(compiled):
        return compiled
    return cast(Function, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))


@inline_kernel
def copy_into(source: Array, target: Array) -> None:
    """For `target[:] = source` in a kernel, which takes seconds to compile for the sake of its error message."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]
