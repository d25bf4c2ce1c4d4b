"""Python's arithmetic inside numba, whose own would wrap, round or truncate without a word.

A pass swaps the operators, and the reads and writes of variables, for checked ones.
Where one fails, the step is left to Python.
"""

import functools
import math
import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, cgutils, compiler, ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic

_WORD = llvm.IntType(64)
_ENDS = (("<=", -(2**53)), (">=", 2**53))
#: The names of the variables of the rule that is being compiled.
VARIABLES: ContextVar[list[str]] = ContextVar("variables")


def _is_whole(kind: Any) -> bool:
    if types.unliteral(kind) == types.uint64:
        raise TypingError("popcollide: a constant does not fit 64 signed bits")
    return isinstance(kind, types.Integer | types.Boolean)


def fail_if(context: Any, builder: Any, condition: Any) -> None:
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, OverflowError, ())


def _flagged(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, x: Any, y: Any) -> Any:
        both = getattr(builder, name)(x, y)
        fail_if(context, builder, builder.extract_value(both, 1))
        return builder.extract_value(both, 0)

    return emit


def _right_shift(context: Any, builder: Any, x: Any, y: Any) -> Any:
    fail_if(context, builder, builder.icmp_unsigned(">", y, _WORD(63)))
    return builder.ashr(x, y)


def _left_shift(context: Any, builder: Any, x: Any, y: Any) -> Any:
    shifted = builder.shl(x, builder.and_(y, _WORD(63)))
    fail_if(
        context, builder, builder.icmp_signed("!=", _right_shift(context, builder, shifted, y), x)
    )
    return shifted


def _modulo(context: Any, builder: Any, x: Any, y: Any) -> Any:
    """Clocks mostly take the remainder of a small difference, which needs no division."""
    result = cgutils.alloca_once(builder, _WORD)
    raised = builder.add(x, builder.and_(builder.ashr(x, _WORD(63)), y))
    builder.store(raised, result)
    near = builder.and_(
        builder.icmp_unsigned("<", raised, y), builder.icmp_signed(">", y, _WORD(0))
    )
    with cgutils.if_unlikely(builder, builder.not_(near)):
        usual = context.get_function(operator.mod, types.int64(types.int64, types.int64))
        builder.store(usual(builder, [x, y]), result)
    return builder.load(result)


def _floor_division(context: Any, builder: Any, x: Any, y: Any) -> Any:
    fail_if(context, builder, builder.icmp_signed("==", x, _WORD(-(2**63))))
    usual = context.get_function(operator.floordiv, types.int64(types.int64, types.int64))
    return usual(builder, [x, y])


def _power(context: Any, builder: Any, x: Any, y: Any) -> Any:
    def power(base: int, exponent: int) -> Any:
        # With a negative exponent, Python gives a float.
        if exponent < 0 or not abs(float(base) ** exponent) < 9e18:
            raise OverflowError
        return base**exponent

    return context.compile_internal(builder, power, types.int64(types.int64, types.int64), [x, y])


def _checked(operation: Any, emit: Callable[..., Any]) -> Any:
    def typed(typing: Any, x: Any, y: Any) -> Any:
        if _is_whole(x) and _is_whole(y):
            signature = types.int64(types.int64, types.int64)
            return signature, lambda context, builder, _, xy: emit(context, builder, *xy)
        usual = typing.resolve_value_type(operation)
        signature = typing.resolve_function_type(usual, (x, y), {})
        return signature, lambda context, builder, sig, xy: context.get_function(usual, sig)(
            builder, xy
        )

    return intrinsic(typed)


@functools.cache
def _setter(name: str) -> Any:
    """Writes a packed variable, if the value differs. One that does not fit it is a failure."""

    def typed(typing: Any, agent: Any, value: Any) -> Any:
        if not isinstance(agent, types.Record) or name not in agent.fields:
            raise TypingError(f"popcollide: it sets {name}, which is no variable of the agents")
        if not _is_whole(value):
            raise TypingError(f"popcollide: {name} is given a {value}, not an integer")

        def emit(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
            kind = context.get_data_type(agent.typeof(name))
            field = cgutils.get_record_member(builder, values[0], agent.offset(name), kind)
            with builder.if_then(
                builder.icmp_signed("!=", builder.sext(builder.load(field), _WORD), values[1])
            ):
                narrow = builder.trunc(values[1], kind)
                fail_if(
                    context,
                    builder,
                    builder.icmp_signed("!=", builder.sext(narrow, _WORD), values[1]),
                )
                builder.store(narrow, field)
            return context.get_dummy_value()

        return types.none(agent, types.int64), emit

    return intrinsic(typed)


def _widened(typing: Any, value: Any) -> Any:
    kind = types.int64 if isinstance(value, types.Integer) else value
    return kind(kind), lambda context, builder, _, values: impl_ret_borrowed(
        context, builder, kind, values[0]
    )


def _inverted(typing: Any, value: Any) -> Any:
    _is_whole(value)
    return types.int64(types.int64), lambda context, builder, _, values: builder.not_(values[0])


def _not_a_number(typing: Any, value: Any, other: Any) -> Any:
    if _is_whole(value) and _is_whole(other):
        raise TypingError("popcollide: 'is' compares two numbers or booleans, where == would do")
    return types.none(value, other), lambda context, *_: context.get_dummy_value()


def _modest(typing: Any, value: Any) -> Any:
    """Fails on a number that floats and 64-bit integers cannot both hold, and on nan."""

    def emit(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
        if isinstance(value, types.Float):
            x = context.cast(builder, values[0], value, types.float64)
            outside = (builder.fcmp_unordered(how, x, x.type(end)) for how, end in _ENDS)
            fail_if(context, builder, builder.or_(*outside))
        elif isinstance(value, types.Integer):
            x = context.cast(builder, values[0], value, types.int64)
            outside = (builder.icmp_signed(how, x, _WORD(end)) for how, end in _ENDS)
            fail_if(context, builder, builder.or_(*outside))
        return context.get_dummy_value()

    return types.none(value), emit


_WIDENED, _INVERTED, _NOT_A_NUMBER, _MODEST = map(
    intrinsic, (_widened, _inverted, _not_a_number, _modest)
)
#: These pass between integers and floats, or overflow at the lowest integer.
_CONVERTING = {int, float, round, abs, divmod, operator.truediv, operator.neg}
_CONVERTING |= {value for value in vars(math).values() if callable(value)}
#: numba's own differ from Python's.
_UNLIKE = (sum, isinstance, type, hash, math.prod)
_CHECKED = {
    operation: _checked(operation, emit)
    for operation, emit in (
        (operator.add, _flagged("sadd_with_overflow")),
        (operator.sub, _flagged("ssub_with_overflow")),
        (operator.mul, _flagged("smul_with_overflow")),
        (operator.lshift, _left_shift),
        (operator.rshift, _right_shift),
        (operator.mod, _modulo),
        (operator.floordiv, _floor_division),
        (operator.pow, _power),
        (pow, _power),
    )
}


class _UseChecked(FunctionPass):  # type: ignore[misc]
    _name = "popcollide_checked_arithmetic"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        for name in _maybe_unset(blocks):
            raise TypingError(f"popcollide: {name} may be read before it is set")
        known: dict[str, Any] = {}
        for _, block in sorted(blocks.items()):
            statements, block.body = block.body, []
            for statement in statements:
                _append_checked(block, statement, known)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        state.typingctx.refresh()  # It has not seen the new setters.
        return True


def _maybe_unset(blocks: dict[int, Any]) -> list[str]:
    """The variables that some path reads before it sets them. numba would read them as 0."""
    used, defined = analysis.compute_use_defs(blocks)
    for _ in blocks:
        for at, block in blocks.items():
            for following in block.terminator.get_targets():
                used[at] |= used[following] - defined[at]
    return sorted(name for name in used[min(blocks)] if name.isidentifier())


def _append_checked(block: Any, statement: Any, known: dict[str, Any]) -> None:
    """`known` holds the globals, and modules' attributes, that variables stand for."""

    def assigned(value: Any) -> Any:
        variable = block.scope.redefine(ir_utils.mk_unique_var("$checked"), statement.loc)
        block.body.append(ir.Assign(value, variable, statement.loc))
        return variable

    def call(function: Any, *arguments: Any) -> Any:
        callee = assigned(ir.Global("checked", function, statement.loc))
        return assigned(ir.Expr.call(callee, list(arguments), (), statement.loc))

    value = getattr(statement, "value", None)
    if isinstance(statement, ir.SetAttr):
        call(_setter(statement.attr), statement.target, value)
        return
    if isinstance(value, ir.Global | ir.FreeVar):
        known[statement.target.name] = value.value
    elif isinstance(value, ir.Expr) and value.op == "getattr" and value.value.name in known:
        known[statement.target.name] = getattr(known[value.value.name], value.attr, None)
    elif isinstance(value, ir.Expr) and value.op in ("call", "binop", "inplace_binop", "unary"):
        operation = known.get(value.func.name) if value.op == "call" else value.fn
        operation = value.immutable_fn if value.op == "inplace_binop" else operation
        home = getattr(operation, "__module__", None) or type(operation).__module__
        if any(operation is unlike for unlike in _UNLIKE) or str(home).startswith("numpy"):
            raise TypingError(f"popcollide: it calls {getattr(operation, '__name__', home)}")
        if any(operation is converting for converting in _CONVERTING):
            for operand in value.list_vars():
                if value.op != "call" or operand is not value.func:
                    call(_MODEST, operand)
            block.body.append(statement)
            call(_MODEST, statement.target)
            return
    if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr in VARIABLES.get():
        statement.value = call(_WIDENED, assigned(value))
    elif isinstance(value, ir.Global) and value.value is pow:
        value.value = _CHECKED[pow]
    elif isinstance(value, ir.Expr) and value.op in ("binop", "inplace_binop"):
        operation = value.fn if value.op == "binop" else value.immutable_fn
        if operation in _CHECKED:
            statement.value = call(_CHECKED[operation], value.lhs, value.rhs)
        elif operation in (operator.is_, operator.is_not):
            call(_NOT_A_NUMBER, value.lhs, value.rhs)
    elif isinstance(value, ir.Expr) and value.op == "unary" and value.fn is operator.invert:
        statement.value = call(_INVERTED, value.value)
    block.body.append(statement)


register_pass(mutates_CFG=False, analysis_only=False)(_UseChecked)


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UseChecked, InlineClosureLikes)
        passes.finalize()
        return [passes]
