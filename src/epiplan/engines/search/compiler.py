"""Numba, set up so that a missing, read-only or damaged cache costs time and nothing else."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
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
        # Numba names the cache after the function, and by itself notices changes to that one file alone.
        function.__qualname__ += f"_{_fingerprint(function)}"
        try:
            return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
        except Exception:  # Unpickling a damaged file can raise anything.
            return cast(Function, _rebuilt(function, signature))

    return build


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the options, and of all the code and constants that a loop reaches, in whichever file."""
    digest = hashlib.sha256(repr(_OPTIONS).encode())
    waiting, seen = [function], {function}
    while waiting:
        each = waiting.pop()
        for code in _nested(each.__code__):
            literals = [x for x in code.co_consts if not isinstance(x, CodeType)]
            digest.update(code.co_code + repr((code.co_names, literals)).encode())
            for value in _named(each.__globals__, code.co_names):
                if (callee := getattr(value, "py_func", None)) is None:
                    digest.update(repr(value).encode() if callable(value) else pickle.dumps(value))
                elif callee not in seen:
                    seen.add(callee)
                    waiting.append(callee)
    return digest.hexdigest()[:16]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


def _named(scope: dict[str, Any], names: tuple[str, ...]) -> Iterator[Any]:
    """The globals among `names`, and what they may name inside our own modules."""
    for value in (scope[name] for name in names if name in scope):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.partition(".")[0] not in ("math", "numpy"):
            yield from (x for x in map(vars(value).get, names) if not isinstance(x, ModuleType))


def _rebuilt(function: Callable[..., Any], signature: str) -> Any:
    try:
        numba.njit(cache=True, **_OPTIONS)(function).recompile()  # This empties the function's cache.
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except Exception:
        return numba.njit(signature, **_OPTIONS)(function)
