"""A rule as machine code, by numba: the loop that `src/engine/exact/custom/records.rs` calls.

The rule works in place on the two packed records, and so reads only what it needs. The loop keeps a
copy of them in vector registers. Only if they then differ are domains checked. The copy undoes a
step that fails.

It returns how many pairs it has settled. It stops before a pair that fails, which Python then
repeats, or that changes a watched variable, whose outcome it leaves in `rows`.
"""

import dis
import functools
import warnings
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload_method, register_model

from ..._code.origins import home_of
from ..._code.snapshot import Snapshot
from .agents import Agents
from .arithmetic import VARIABLES, Pipeline, fail_if
from .runner import is_run_time

_WORD, _BYTE, _INDEX = ir.IntType(64), ir.IntType(8), ir.IntType(32)
#: How many pairs ahead the agents are prefetched.
_LOOKAHEAD = 16
#: The context's first words.
_PLACE, _CHANGED, _REPORTED = range(3)


class _RngType(types.Type):  # type: ignore[misc]
    """The addresses of the core's `ask` and of its context."""


_RNG = _RngType("rng")
register_model(_RngType)(
    lambda models_, kind: models.PrimitiveModel(models_, kind, ir.ArrayType(_WORD, 2))
)


def _asked(typing: Any, rng: Any, kind: Any, argument: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
        address, state = (builder.extract_value(values[0], at) for at in range(2))
        ask = builder.inttoptr(address, ir.FunctionType(_WORD, [_WORD] * 3).as_pointer())
        answer = builder.call(ask, [state, values[1], builder.bitcast(values[2], _WORD)])
        fail_if(context, builder, builder.icmp_signed("<", answer, _WORD(0)))
        return answer

    wide = types.float64 if isinstance(argument, types.Float) else types.int64
    return types.int64(rng, types.int64, wide), emit


_ask = intrinsic(_asked)
_method = functools.partial(overload_method, _RngType, inline="always", strict=False)
_method("coin")(lambda rng: lambda rng: _ask(rng, 0, 0) == 1)
_method("below")(
    lambda rng, k: (lambda rng, k: _ask(rng, 1, k)) if isinstance(k, types.Integer) else None
)
_method("chance")(lambda rng, p: lambda rng, p: _ask(rng, 2, float(p)) == 1)


def _jit(value: Any) -> Any:
    """A function, compiled. Narrow numpy values are refused, since only Python would wrap them."""
    if not isinstance(value, FunctionType):
        if value.dtype not in (np.int64, np.float64):
            raise TypeError(f"popcollide: it reads {value.dtype} values, where int64 would do")
        return value
    steps = dis.get_instructions(value)
    if any(step.opname in ("SETUP_FINALLY", "PUSH_EXC_INFO") for step in steps):
        raise TypeError("popcollide: it catches exceptions")
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Only the loop calls it.
    return numba.njit(
        value, **unwrapped, forceinline=True, boundscheck=True, pipeline_class=Pipeline
    )


def build(agents: Agents, function: FunctionType, draws: bool, values: dict[str, Any]) -> Any:
    """An object with the loop's `address`."""
    code = function.__code__
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    positional: Any = FunctionType(code, function.__globals__, closure=function.__closure__)
    dispatcher, copies = Snapshot(home_of(function), "", _jit).take(positional, values)
    parameters = list(copies.values())
    formats = [f"i{variable.bytes}" for variable in agents.variables]
    layout = {"offsets": agents.offsets, "itemsize": agents.record_bytes, "aligned": True}
    record = numba.from_dtype(np.dtype({"names": agents.names, "formats": formats, **layout}))  # type: ignore[call-overload]
    VARIABLES.set(agents.names)
    kinds = (record, record, *[_RNG] * draws, *map(numba.typeof, parameters))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        dispatcher.compile(kinds)
        compiled = dispatcher.overloads[kinds]
        if compiled.signature.return_type != types.none:
            raise TypeError("popcollide: it returns a value")

        def emit(context: Any, builder: Any, _: Any, arguments: list[Any]) -> Any:
            return _Loop(context, builder, agents, compiled, arguments).emit(draws, parameters)

        signature = types.int64(*[types.int64] * 9)
        loop = intrinsic(lambda typing, a, b, c, d, e, f, g, h, i: (signature, emit))
        return numba.cfunc(signature)(
            lambda a, b, c, d, e, f, g, h, i: loop(a, b, c, d, e, f, g, h, i)
        )


class _Loop:
    def __init__(
        self, context: Any, builder: Any, agents: Agents, compiled: Any, arguments: list[Any]
    ) -> None:
        self.context, self.builder, self.agents, self.compiled = context, builder, agents, compiled
        self.records, *self.pairs, self.count = arguments[:4]
        self.watched, self.parameters, self.rows, self.ask, self.state = arguments[4:]

    def emit(self, draws: bool, parameters: list[Any]) -> Any:
        builder = self.builder
        self.context.add_linking_libs([self.compiled.library])
        rng = [cgutils.pack_array(builder, [self.ask, self.state])] * draws
        given = [*rng, *self._loaded(parameters)]
        self.mask = self._watched_bits()
        with cgutils.for_range(builder, self.count) as loop:
            if draws:
                builder.store(loop.index, self._at(self.state, _PLACE))
            self._prefetch(builder.add(loop.index, _WORD(_LOOKAHEAD)))
            self._step(loop.index, given)
        return self.count

    def _at(self, address: Any, index: Any, kind: Any = _WORD) -> Any:
        base = self.builder.inttoptr(address, kind.as_pointer())
        return self.builder.gep(base, [_WORD(index) if isinstance(index, int) else index])

    def _loaded(self, parameters: list[Any]) -> list[Any]:
        builder, loaded, words = self.builder, [], 0
        for value in parameters:
            kind = numba.typeof(value)
            if not is_run_time(value):
                loaded.append(self.context.get_constant_generic(builder, kind, value))
                continue
            word, words = builder.load(self._at(self.parameters, words)), words + 1
            if isinstance(value, float):
                loaded.append(builder.bitcast(word, ir.DoubleType()))
            else:
                loaded.append(self.context.cast(builder, word, types.int64, kind))
        return loaded

    def _records(self, place: Any) -> list[Any]:
        builder, size = self.builder, _WORD(self.agents.record_bytes)
        indices = (
            builder.zext(builder.load(self._at(side, place, _INDEX)), _WORD) for side in self.pairs
        )
        return [self._at(self.records, builder.mul(index, size), _BYTE) for index in indices]

    def _prefetch(self, place: Any) -> None:
        builder = self.builder
        kind = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _INDEX, _INDEX, _INDEX])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        within = builder.select(builder.icmp_signed("<", place, self.count), place, _WORD(0))
        for record in self._records(within):
            builder.call(prefetch, [record, _INDEX(0), _INDEX(3), _INDEX(1)])

    def _step(self, place: Any, given: list[Any]) -> None:
        builder, size, signature = self.builder, self.agents.record_bytes, self.compiled.signature
        records = self._records(place)
        whole = ir.VectorType(_WORD, size // 8) if size >= 16 else ir.IntType(8 * size)
        places = [builder.bitcast(record, whole.as_pointer()) for record in records]
        old = [builder.load(record, align=1) for record in places]

        def undo_and_stop() -> None:
            for record, copy in zip(places, old, strict=True):
                builder.store(copy, record, align=1)
            self.context.call_conv.return_value(builder, place)

        kind = self.context.get_value_type(signature.args[0])
        arguments = [*(builder.bitcast(record, kind) for record in records), *given]
        status, _ = self.context.call_internal_no_propagate(
            builder, self.compiled.fndesc, signature, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            undo_and_stop()

        flips = [builder.xor(x, builder.load(y, align=1)) for x, y in zip(old, places, strict=True)]
        flipped = builder.bitcast(builder.or_(*flips), ir.IntType(8 * size))
        with builder.if_then(cgutils.is_not_null(builder, flipped)):
            variables = self.agents.variables
            new = [value for record in records for value in self._values(record)]
            outside = (
                builder.icmp_unsigned(">", builder.sub(value, _WORD(v.low)), _WORD(v.high - v.low))
                for v, value in zip(variables * 2, new, strict=True)
            )
            with cgutils.if_unlikely(builder, functools.reduce(builder.or_, outside)):
                undo_and_stop()
            with cgutils.if_unlikely(
                builder, cgutils.is_not_null(builder, builder.and_(flipped, self.mask))
            ):
                for at, value in enumerate(new):
                    builder.store(value, self._at(self.rows, at))
                builder.store(_WORD(1), self._at(self.state, _REPORTED))
                undo_and_stop()
            builder.store(builder.add(place, _WORD(1)), self._at(self.state, _CHANGED))

    def _fields(self, record: Any) -> list[Any]:
        return [
            self.builder.bitcast(
                self.builder.gep(record, [_WORD(at)]), ir.IntType(8 * v.bytes).as_pointer()
            )
            for v, at in zip(self.agents.variables, self.agents.offsets, strict=True)
        ]

    def _values(self, record: Any) -> list[Any]:
        return [
            self.builder.sext(self.builder.load(field), _WORD) for field in self._fields(record)
        ]

    def _watched_bits(self) -> Any:
        """A record with every bit set in the watched variables."""
        builder = self.builder
        record = cgutils.alloca_once(builder, ir.IntType(8 * self.agents.record_bytes), zfill=True)
        for at, field in enumerate(self._fields(builder.bitcast(record, _BYTE.as_pointer()))):
            bit = builder.trunc(builder.lshr(self.watched, _WORD(at)), ir.IntType(1))
            builder.store(builder.sext(bit, field.type.pointee), field)
        return builder.load(record)
