"""Compiling a routine for this processor, and calling it on arrays without the interpreter's lock."""

import ctypes
import inspect
from collections.abc import Callable
from functools import cache, lru_cache
from threading import Lock
from typing import Any

import numpy as np
from llvmlite import binding, ir

from epiplan.formulas.program import Array
from epiplan.native.code import FLOAT, LANES, VECTOR, WHOLE, Code, Memory, Value

# A routine's parameters are annotated with these names, which give their types.
Floats = Memory
Wholes = Memory
Vectors = Memory
Float = Value
Whole = Value

_TYPES = {
    "Floats": (FLOAT.as_pointer(), ctypes.c_void_p, np.dtype(np.float64)),
    "Vectors": (VECTOR.as_pointer(), ctypes.c_void_p, np.dtype(np.float64)),
    "Wholes": (WHOLE.as_pointer(), ctypes.c_void_p, np.dtype(np.int64)),
    "Float": (FLOAT, ctypes.c_double, None),
    "Whole": (WHOLE, ctypes.c_int64, None),
}
_CACHE_LINE = 64  # Bytes.
_KEPT = 256  # Compiled routines.
_QUICK, _THOROUGH = 0, 2  # LLVM's levels of effort.
_LONG = 200_000  # Characters of code, past which thorough compilation takes over a second.
_compiling = Lock()


class Routine:
    """What `write(code, ...)` writes. Its module needs `from __future__ import annotations`."""

    def __init__(self, write: Callable[..., Value | None]) -> None:
        _, *parameters = inspect.signature(write).parameters.values()
        kinds, native, self._dtypes = zip(*(_TYPES[each.annotation] for each in parameters), strict=True)
        function = ir.Function(ir.Module(), ir.FunctionType(WHOLE, kinds), "routine")
        function.attributes.add("nounwind")
        code = Code(function)
        args = (
            Value(code, raw) if dtype is None else Memory(code, raw)
            for raw, dtype in zip(function.args, self._dtypes, strict=True)
        )
        result = write(code, *args)
        code.leave(0 if result is None else result)
        with _compiling:
            self._engine = _compiled(str(function.module))
            self.address: int = self._engine.get_function_address("routine")
        self._call = ctypes.CFUNCTYPE(ctypes.c_int64, *native)(self.address)

    def __call__(self, *args: Any) -> int:
        passed = []
        for each, dtype in zip(args, self._dtypes, strict=True):
            if dtype is not None and not (each.dtype == dtype and each.flags.c_contiguous):
                raise TypeError(f"a routine needs a contiguous array of {dtype}")
            passed.append(each if dtype is None else each.ctypes.data)
        return int(self._call(*passed))


def vectors(count: int, lanes: int = LANES) -> Array:
    """Zeros for so many vectors, starting on a cache line."""
    raw = np.zeros(count * lanes + _CACHE_LINE // 8)
    return raw[-raw.ctypes.data % _CACHE_LINE // 8 :][: count * lanes]


@cache
def _processor() -> tuple[Any, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell.
        features = ""
    return binding.Target.from_triple(binding.get_process_triple()), binding.get_host_cpu_name(), features


@lru_cache(_KEPT)
def _compiled(text: str) -> Any:
    target, name, features = _processor()
    effort = _THOROUGH if len(text) < _LONG else _QUICK
    machine = target.create_target_machine(name, features, effort, jit=True)
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()  # Variables go to registers. The code is written lean, so that is all it needs.
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine
