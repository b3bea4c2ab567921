"""Writing a routine: numbers with Python's operators, memory, branches and loops, as LLVM instructions.

The Python that uses this runs once, to write the routine. So a Python `for` is unrolled and a Python function
is inlined, while `Code.loop` and `Code.when` loop and branch when the routine runs. A number is a float, a
whole number, a truth value, or a vector of `LANES` floats or truth values.
NaN and infinity keep their meaning.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir

LANES = 16
FLOAT, WHOLE, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
VECTOR = ir.VectorType(FLOAT, LANES)
_INDEX = ir.IntType(32)
_ALIGNMENT = 8

Operand: TypeAlias = "Value | float"


class Value:
    def __init__(self, code: Code, raw: Any) -> None:
        self.code, self.raw = code, raw

    @property
    def whole(self) -> bool:
        return bool(self.raw.type == WHOLE)

    def _binary(self, on_whole: str, on_floats: str, a: Operand, b: Operand) -> Value:
        x, y = self.code.alike(a, b)
        name = on_whole if x.type == WHOLE else on_floats
        return Value(self.code, getattr(self.code.builder, name)(x, y))

    def _compared(self, relation: str, other: Operand) -> Value:
        """False where either side is NaN."""
        x, y = self.code.alike(self, other)
        builder = self.code.builder
        return Value(
            self.code, (builder.icmp_signed if x.type == WHOLE else builder.fcmp_ordered)(relation, x, y)
        )

    def __add__(self, other: Operand) -> Value:
        return self._binary("add", "fadd", self, other)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("sub", "fsub", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return self._binary("sub", "fsub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("mul", "fmul", self, other)

    def __truediv__(self, other: Operand) -> Value:
        return self._binary("sdiv", "fdiv", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return self._binary("sdiv", "fdiv", other, self)

    def __and__(self, other: Operand) -> Value:
        return self._binary("and_", "and_", self, other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("or_", "or_", self, other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("xor", "xor", self, other)

    def __rshift__(self, other: Operand) -> Value:
        """Zeros come in from the left."""
        return self._binary("lshr", "lshr", self, other)

    def halved(self, times: Value) -> Value:
        """A whole number over a power of two, rounded down."""
        return self._binary("ashr", "ashr", self, times)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Value:
        return 0 - self if self.whole else Value(self.code, self.code.builder.fneg(self.raw))

    def __invert__(self) -> Value:
        return Value(self.code, self.code.builder.not_(self.raw))

    def __abs__(self) -> Value:
        return self.code.function("fabs", self)

    def __lt__(self, other: Operand) -> Value:
        return self._compared("<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compared("<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compared(">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compared(">=", other)

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until its routine runs")

    def equals(self, other: Operand) -> Value:
        return self._compared("==", other)

    def is_nan(self) -> Value:
        return Value(self.code, self.code.builder.fcmp_unordered("uno", self.raw, self.raw))

    def choose(self, yes: Operand, no: Operand) -> Value:
        """`yes` where this is true."""
        builder, (a, b) = self.code.builder, self.code.alike(yes, no)
        if isinstance(self.raw.type, ir.VectorType):
            a, b = self.code.converted(a, VECTOR), self.code.converted(b, VECTOR)
        return Value(self.code, builder.select(self.raw, a, b))

    def any(self) -> Value:
        bits = self.code.builder.bitcast(self.raw, ir.IntType(LANES))
        return Value(self.code, self.code.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def truncated(self) -> Value:
        """A float as a whole number. It must be finite, and fit."""
        return Value(self.code, self.code.builder.fptosi(self.raw, WHOLE))


class Memory:
    """A pointer. Nothing checks an index."""

    def __init__(self, code: Code, raw: Any) -> None:
        self.code, self.raw = code, raw

    def __add__(self, index: Value | int) -> Memory:
        return Memory(self.code, self.code.builder.gep(self.raw, [self.code.converted(index, WHOLE)]))

    def __getitem__(self, index: Value | int) -> Value:
        return Value(self.code, self.code.builder.load((self + index).raw, align=_ALIGNMENT))

    def __setitem__(self, index: Value | int, value: Operand) -> None:
        raw = self.code.converted(value, self.raw.type.pointee)
        self.code.builder.store(raw, (self + index).raw, align=_ALIGNMENT)

    def viewed(self, kind: Any) -> Memory:
        return Memory(self.code, self.code.builder.bitcast(self.raw, kind.as_pointer()))


class Local:
    def __init__(self, code: Code, raw: Any) -> None:
        self._code, self._raw = code, raw

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._raw))

    @value.setter
    def value(self, value: Operand) -> None:
        self._code.builder.store(self._code.converted(value, self._raw.type.pointee), self._raw)


class Code:
    """The body of one routine."""

    def __init__(self, function: Any) -> None:
        self._opening = ir.IRBuilder(function.append_basic_block())
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._opening.position_before(self._opening.branch(self.builder.block))

    def converted(self, value: Any, kind: Any) -> Any:
        """A whole number widens to a float, and a float to a vector."""
        raw = value.raw if isinstance(value, Value) else value
        if not isinstance(raw, ir.Value):
            return kind([float(raw)] * LANES if kind == VECTOR else float(raw) if kind == FLOAT else int(raw))
        if raw.type == WHOLE != kind:
            raw = self.builder.sitofp(raw, FLOAT)
        if raw.type == FLOAT and kind == VECTOR:
            first = self.builder.insert_element(VECTOR(ir.Undefined), raw, _INDEX(0))
            return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
        return raw

    def alike(self, *values: Operand) -> list[Any]:
        """In the widest of their types."""
        kinds = [
            x.raw.type if isinstance(x, Value) else WHOLE if isinstance(x, int) else FLOAT for x in values
        ]
        kind = next((each for each in (VECTOR, FLOAT) if each in kinds), kinds[0])
        return [self.converted(each, kind) for each in values]

    def constant(self, value: Operand, kind: Any = FLOAT) -> Value:
        return Value(self, self.converted(value, kind))

    def variable(self, value: Operand, kind: Any = FLOAT) -> Local:
        new = Local(self, self._opening.alloca(kind))
        new.value = value
        return new

    def function(self, name: str, *operands: Operand) -> Value:
        """One of LLVM's intrinsics on floats, such as `exp`, `floor` or `fmuladd`."""
        args = self.alike(*operands)
        full = f"llvm.{name}.{f'v{LANES}' if args[0].type == VECTOR else ''}f64"
        return Value(self, self.builder.call(self._declared(full, args[0].type, args), args))

    def _declared(self, name: str, result: Any, args: list[Any]) -> Any:
        module, kind = self.builder.module, ir.FunctionType(result, [each.type for each in args])
        return module.globals.get(name) or ir.Function(module, kind, name)

    def largest_lane(self, vector: Value) -> Value:
        name = f"llvm.vector.reduce.fmax.v{LANES}f64"
        return Value(self, self.builder.call(self._declared(name, FLOAT, [vector.raw]), [vector.raw]))

    def call(self, address: Value, *memories: Memory) -> None:
        args = [each.raw for each in memories]
        kind = ir.FunctionType(WHOLE, [each.type for each in args])
        self.builder.call(self.builder.inttoptr(address.raw, kind.as_pointer()), args)

    def leave(self, result: Value | int) -> None:
        self.builder.ret(self.converted(result, WHOLE))

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        with self.builder.if_then(condition.raw):
            yield

    def cases(self, value: Value, codes: Mapping[str, int]) -> Iterator[str]:
        """Yields each name, with the code that follows running only where `value` is that name's."""
        after = self.builder.append_basic_block()
        switch = self.builder.switch(value.raw, after)
        for name, each in codes.items():
            self.builder.position_at_end(self.builder.append_basic_block())
            switch.add_case(WHOLE(each), self.builder.block)
            yield name
            self.builder.branch(after)
        self.builder.position_at_end(after)

    @contextmanager
    def repeat(self) -> Iterator[Any]:
        """A loop without end. Yields the way out, for `exit_if`."""
        top, out = self.builder.append_basic_block(), self.builder.append_basic_block()
        self.builder.branch(top)
        self.builder.position_at_end(top)
        yield out
        self.builder.branch(top)
        self.builder.position_at_end(out)

    def exit_if(self, condition: Value, out: Any) -> None:
        onward = self.builder.append_basic_block()
        self.builder.cbranch(condition.raw, out, onward)
        self.builder.position_at_end(onward)

    @contextmanager
    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        counter = self.variable(start, WHOLE)
        with self.repeat() as out:
            now = counter.value
            self.exit_if(now >= stop, out)
            yield now
            counter.value = now + step


def greater(kept: Value, new: Operand) -> Value:
    """`kept`, unless `new` is above it. So a NaN stays, and none gets in."""
    return (kept < new).choose(new, kept)


def lesser(kept: Value, new: Operand) -> Value:
    """`kept`, unless `new` is below it."""
    return (kept > new).choose(new, kept)


def maximum(a: Value, b: Value) -> Value:
    """NaN on either side comes through."""
    return b.is_nan().choose(b, greater(a, b))


def minimum(a: Value, b: Value) -> Value:
    return b.is_nan().choose(b, lesser(a, b))
