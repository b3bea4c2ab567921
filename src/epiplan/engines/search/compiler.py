"""Numba, set up so that a missing, read-only or damaged cache costs time and nothing else."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Of the fast-math licences, only fused multiply-add: NaN and infinity must keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def inlined(function: Function) -> Function:
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """A loop that only other compiled loops call. It is cached as a part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def entry(signature: str) -> Callable[[Function], Function]:
    """A loop that Python calls. It is loaded from the cache, or compiled, on import."""

    def build(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except Exception:  # Unpickling a damaged file can raise anything.
            return cast(Function, _rebuilt(function, signature))

    return build


def _rebuilt(function: Callable[..., Any], signature: str) -> Any:
    try:
        numba.njit(cache=True, **_OPTIONS)(function).recompile()  # This empties the function's cache.
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except Exception:
        return numba.njit(signature, **_OPTIONS)(function)
