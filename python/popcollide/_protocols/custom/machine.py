"""A rule as machine code, by numba: the loop that `src/engine/exact/custom/records.rs` calls.

The loop widens both agents to 64 bits a variable, and applies the rule to those copies. The rule is
inlined, so they live in registers. Only a step that changes something is checked and written back.
It returns how many pairs it has settled. It stops before a pair that fails, which Python then
repeats, or that changes a watched variable, whose outcome it leaves in `rows`.
"""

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

from .agents import Agents
from .arithmetic import Pipeline, fail_if
from .copies import Copier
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


def _jit(function: FunctionType) -> Any:
    return numba.njit(function, forceinline=True, boundscheck=True, pipeline_class=Pipeline)


def build(agents: Agents, function: FunctionType, draws: bool, values: dict[str, Any]) -> Any:
    """An object with the loop's `address`."""
    code, copier = function.__code__, Copier(_jit)
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    positional = FunctionType(code, function.__globals__, closure=function.__closure__)
    parameters = [copier.copy(value, ()) for value in values.values()]
    record = numba.from_dtype(np.dtype([(name, np.int64) for name in agents.names], align=True))
    kinds = (record, record, *[_RNG] * draws, *map(numba.typeof, parameters))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        dispatcher = copier.copy(positional, ())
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
        wide = [
            cgutils.alloca_once(builder, ir.ArrayType(_WORD, len(self.agents.names))) for _ in "ab"
        ]
        with cgutils.for_range(builder, self.count) as loop:
            if draws:
                builder.store(loop.index, self._at(self.state, _PLACE))
            self._prefetch(builder.add(loop.index, _WORD(_LOOKAHEAD)))
            self._step(loop.index, wide, given)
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

    def _step(self, place: Any, wide: list[Any], given: list[Any]) -> None:
        builder, agents, signature = self.builder, self.agents, self.compiled.signature
        variables, width = agents.variables * 2, len(agents.names)
        packed = [
            builder.bitcast(builder.gep(record, [_WORD(at)]), ir.IntType(8 * v.bytes).as_pointer())
            for record in self._records(place)
            for v, at in zip(agents.variables, agents.offsets, strict=True)
        ]
        slots = [cgutils.gep_inbounds(builder, copy, 0, at) for copy in wide for at in range(width)]
        old = [builder.sext(builder.load(field), _WORD) for field in packed]
        for slot, value in zip(slots, old, strict=True):
            builder.store(value, slot)

        record = self.context.get_value_type(signature.args[0])
        arguments = [*(builder.bitcast(copy, record) for copy in wide), *given]
        status, _ = self.context.call_internal_no_propagate(
            builder, self.compiled.fndesc, signature, arguments
        )
        self._stop_if(status.is_error, place)

        new = [builder.load(slot) for slot in slots]
        differences = [builder.xor(x, y) for x, y in zip(old, new, strict=True)]
        with builder.if_then(
            cgutils.is_not_null(builder, functools.reduce(builder.or_, differences))
        ):
            outside = (
                builder.icmp_unsigned(">", builder.sub(value, _WORD(v.low)), _WORD(v.high - v.low))
                for v, value in zip(variables, new, strict=True)
            )
            self._stop_if(functools.reduce(builder.or_, outside), place)
            bits = (
                builder.select(
                    cgutils.is_not_null(builder, difference), _WORD(1 << at % width), _WORD(0)
                )
                for at, difference in enumerate(differences)
            )
            seen = builder.and_(functools.reduce(builder.or_, bits), self.watched)
            with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, seen)):
                for at, value in enumerate(new):
                    builder.store(value, self._at(self.rows, at))
                builder.store(_WORD(1), self._at(self.state, _REPORTED))
                self.context.call_conv.return_value(builder, place)
            for v, field, value in zip(variables, packed, new, strict=True):
                builder.store(builder.trunc(value, ir.IntType(8 * v.bytes)), field)
            builder.store(builder.add(place, _WORD(1)), self._at(self.state, _CHANGED))

    def _stop_if(self, condition: Any, place: Any) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self.context.call_conv.return_value(self.builder, place)
