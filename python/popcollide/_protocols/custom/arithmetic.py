"""Python's arithmetic inside numba, whose own would wrap, round or truncate without a word.

A pass swaps the operators for checked ones. Where one fails, the step is left to Python.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, compiler, ir, ir_utils
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import intrinsic

_WORD = llvm.IntType(64)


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


def _stored(typing: Any, value: Any) -> Any:
    if not _is_whole(value):
        raise TypingError(f"popcollide: a variable is given a {value}, not an integer")
    return types.int64(types.int64), lambda context, builder, _, values: values[0]


def _inverted(typing: Any, value: Any) -> Any:
    _is_whole(value)
    return types.int64(types.int64), lambda context, builder, _, values: builder.not_(values[0])


def _not_a_number(typing: Any, value: Any, other: Any) -> Any:
    if _is_whole(value) and _is_whole(other):
        raise TypingError("popcollide: 'is' compares two numbers or booleans, where == would do")
    return types.none(value, other), lambda context, *_: context.get_dummy_value()


_STORED, _INVERTED, _NOT_A_NUMBER = map(intrinsic, (_stored, _inverted, _not_a_number))
_CHECKED = {
    operation: _checked(operation, emit)
    for operation, emit in (
        (operator.add, _flagged("sadd_with_overflow")),
        (operator.sub, _flagged("ssub_with_overflow")),
        (operator.mul, _flagged("smul_with_overflow")),
        (operator.lshift, _left_shift),
        (operator.rshift, _right_shift),
        (operator.pow, _power),
        (pow, _power),
    )
}


class _UseChecked(FunctionPass):  # type: ignore[misc]
    _name = "popcollide_checked_arithmetic"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            statements, block.body = block.body, []
            for statement in statements:
                _rewrite(block, statement)
                block.body.append(statement)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


def _rewrite(block: Any, statement: Any) -> None:
    def assigned(value: Any) -> Any:
        variable = block.scope.redefine(ir_utils.mk_unique_var("$checked"), statement.loc)
        block.body.append(ir.Assign(value, variable, statement.loc))
        return variable

    def call(function: Any, *arguments: Any) -> Any:
        callee = assigned(ir.Global("checked", function, statement.loc))
        return assigned(ir.Expr.call(callee, list(arguments), (), statement.loc))

    value = getattr(statement, "value", None)
    if isinstance(statement, ir.SetAttr):
        statement.value = call(_STORED, value)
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


register_pass(mutates_CFG=False, analysis_only=False)(_UseChecked)


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UseChecked, InlineClosureLikes)
        passes.finalize()
        return [passes]
