"""Numbers that record what is done to them.

Each holds its real value, and Python computes every result. An operation is also put on the path
if the core gives the same. For anything else, the number is *fixed*: the path branches on its
value, and it is that plain value from then on. So what nobody thought of is slow, and right.

They do not inherit from `int` or `float`, or C code would read them unseen.
"""

import enum
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .path import Operand, Path, Term, bits_of, constant

_Operation = Callable[[Any, Any], Any]
#: The types whose arithmetic is the core's, wherever the core does not fail.
_INTEGERS, _FLOATS = (int, bool, np.int64), (float, np.float64)
_FLOAT_OPERATIONS = ("add", "sub", "mul", "truediv")
#: Each comparison as one of the core's tests: whether it swaps the sides, and whether it negates.
_INTEGER_TESTS = {
    "eq": ("==", False, False),
    "ne": ("==", False, True),
    "lt": ("<", False, False),
    "gt": ("<", True, False),
    "le": ("<", True, True),
    "ge": ("<", False, True),
}
_FLOAT_TESTS = _INTEGER_TESTS | {"le": ("<=", False, False), "ge": ("<=", True, False)}


class Number:
    __slots__ = ("_path", "_slot", "_value")
    # numpy then leaves its operators to us, and refuses us in its functions.
    __array_ufunc__ = None

    def __init__(self, value: Any, slot: int, path: Path) -> None:
        self._value, self._slot, self._path = value, slot, path

    @property
    def __class__(self) -> type:
        return type(self._value)

    @__class__.setter
    def __class__(self, kind: type) -> None:
        raise TypeError("a number's class cannot be changed")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array") or name.startswith("__dataclass"):
            raise AttributeError(name)
        return getattr(fixed(self), name)

    def __array__(self, *_: object, **__: object) -> Any:
        # numpy treats a Python int differently from any array.
        if _is_live(self):
            raise self._path.spoil()
        return np.array(self._value)

    def __bool__(self) -> bool:
        return bool(_compare("ne", self, 0))

    def __hash__(self) -> int:
        return hash(fixed(self))

    def __repr__(self) -> str:
        return repr(fixed(self))

    def __str__(self) -> str:
        return str(fixed(self))

    def __format__(self, spec: str) -> str:
        return format(fixed(self), spec)

    def __float__(self) -> float:
        return float(fixed(self))

    def __round__(self, digits: Any = None) -> Any:
        return round(fixed(self), fixed(digits))

    def __reduce_ex__(self, protocol: object) -> Any:
        return type(self._value), (fixed(self),)

    def __copy__(self) -> "Number":
        return self

    def __deepcopy__(self, memo: object) -> "Number":
        return self

    def __pos__(self) -> Any:
        return self

    def __pow__(self, exponent: Any, modulus: Any = None) -> Any:
        if type(self) is Integer and type(exponent) is int and exponent == 2 and modulus is None:
            return _calculate("mul", operator.mul, self, self)
        return pow(fixed(self), fixed(exponent), fixed(modulus))

    def __rpow__(self, base: Any, modulus: Any = None) -> Any:
        return pow(fixed(base), fixed(self), fixed(modulus))

    def __divmod__(self, other: Any) -> Any:
        return _divmod(self, other)

    def __rdivmod__(self, other: Any) -> Any:
        return _divmod(other, self)


class Integer(Number):
    __slots__ = ()

    def __index__(self) -> int:
        return int(fixed(self))

    def __neg__(self) -> Any:
        return _calculate("sub", operator.sub, 0, self)

    def __invert__(self) -> Any:
        return _calculate("xor", operator.xor, self, -1)

    def __abs__(self) -> Any:
        return _calculate("abs", lambda x, _: abs(x), self, 0)

    def bit_length(self) -> Any:
        return _calculate("bit_length", lambda x, _: x.bit_length(), self, 0)

    def __floor__(self) -> Any:
        return self if type(self._value) is int else math.floor(fixed(self))

    def __ceil__(self) -> Any:
        return self if type(self._value) is int else math.ceil(fixed(self))

    def __trunc__(self) -> Any:
        return self if type(self._value) is int else math.trunc(fixed(self))


class Float(Number):
    __slots__ = ()

    def __neg__(self) -> Any:
        return _calculate("mul", operator.mul, self, -1.0)

    def __abs__(self) -> Any:
        # Adding 0.0 takes the sign from -0.0.
        return -self if _compare("lt", self, 0.0) else _calculate("add", operator.add, self, 0.0)

    def __trunc__(self) -> Any:
        whole = _is_live(self) and self._path.compute("truncate", _term(self), constant(0))
        return Integer(whole[1], whole[0][1], self._path) if whole else math.trunc(fixed(self))

    def __int__(self) -> int:
        return int(self.__trunc__())

    def __floor__(self) -> Any:
        whole = self.__trunc__()
        return whole - 1 if _compare("lt", self, whole) else whole

    def __ceil__(self) -> Any:
        whole = self.__trunc__()
        return whole + 1 if _compare("gt", self, whole) else whole


def is_number(value: object) -> bool:
    return type(value) in (Integer, Float)


def _is_live(value: Any) -> bool:
    return is_number(value) and value._path.is_open and value._slot not in value._path.fixed


def _peek(value: Any) -> Any:
    return value._value if is_number(value) else value


def fixed(value: Any) -> Any:
    """The plain value, on which the path has then branched."""
    if _is_live(value):
        value._path.fix(value._slot, bits_of(value._value))
    return _peek(value)


def operand_of(value: Any) -> Operand | None:
    """The slot of an integer that is not fixed."""
    return (True, value._slot) if type(value) is Integer and _is_live(value) else None


def _term(value: Any) -> Term:
    bits = bits_of(_peek(value))
    return ((True, value._slot), bits) if _is_live(value) else constant(bits)


def _is_integer(value: object, name: str) -> bool:
    """Whether the core can stand in for this operation on it."""
    kind = type(value)
    if kind not in _INTEGERS:
        operations = (name, f"r{name}", *_INTEGER_TESTS)
        methods = (f"__{operation}__" for operation in operations)
        inherits = all(getattr(kind, m, None) is getattr(int, m, None) for m in methods)
        if not (issubclass(kind, int) and inherits):
            return False
    return -(2**63) <= bits_of(value) < 2**63


def as_float(path: Path, value: Any) -> Term | None:
    """None if the core cannot hold it exactly."""
    if type(_peek(value)) in _FLOATS:
        return _term(value)
    if not _is_integer(_peek(value), "float"):
        return None
    return path.compute("to_float", _term(value), constant(0))


def _terms(name: str, left: Any, right: Any) -> tuple[Path, bool, Term, Term] | None:
    """The path, whether the operation is on floats, and its sides. None if the core lacks it."""
    live = [value for value in (left, right) if _is_live(value)]
    if not live:
        return None
    path, values = live[0]._path, (_peek(left), _peek(right))
    if not all(type(value) in _FLOATS or _is_integer(value, name) for value in values):
        return None
    if name != "truediv" and not any(type(value) in _FLOATS for value in values):
        return path, False, _term(left), _term(right)
    if name not in _FLOAT_OPERATIONS and name not in _FLOAT_TESTS:
        return None
    x, y = as_float(path, left), as_float(path, right)
    return None if x is None or y is None else (path, True, x, y)


def _calculate(name: str, operation: _Operation, left: Any, right: Any) -> Any:
    if type(left) is list:
        return NotImplemented  # So that `*=` repeats it in place.
    if terms := _terms(name, left, right):
        path, is_float, x, y = terms
        if result := path.compute(f"float {name}" if is_float else name, x, y):
            (_, slot), bits = result
            value = operation(_peek(left), _peek(right))
            if type(value) in (_FLOATS if is_float else _INTEGERS) and bits_of(value) == bits:
                return (Float if is_float else Integer)(value, slot, path)
    return operation(fixed(left), fixed(right))


def _divmod(left: Any, right: Any) -> Any:
    if all(type(_peek(value)) is int for value in (left, right)):
        return left // right, left % right
    return divmod(fixed(left), fixed(right))


def _compare(name: str, left: Any, right: Any) -> Any:
    comparison, kind = getattr(operator, name), type(right)
    is_no_number = right is None or kind in (str, tuple) or _is_plain_member(right)
    if is_no_number and type(_peek(left)) in (int, float):
        return comparison(_peek(left), right)  # No value of ours would change the answer.
    if not (terms := _terms(name, left, right)):
        return comparison(fixed(left), fixed(right))
    path, is_float, (x, _), (y, _) = terms
    test, swaps, negates = (_FLOAT_TESTS if is_float else _INTEGER_TESTS)[name]
    answer = comparison(_peek(left), _peek(right))
    first, second = (y, x) if swaps else (x, y)
    path.branch(f"float {test}" if is_float else test, first, second, int(bool(answer) != negates))
    return answer


def _is_plain_member(value: object) -> bool:
    kind = type(value)
    compares = (
        getattr(kind, f"__{name}__") is getattr(object, f"__{name}__") for name in _INTEGER_TESTS
    )
    return issubclass(kind, enum.Enum) and all(compares)


def _add_operators() -> None:
    def add(name: str, method: _Operation) -> None:
        setattr(Number, f"__{name}__", method)

    def add_arithmetic(name: str) -> None:
        operation = getattr(operator, f"__{name}__")
        add(name, lambda self, other: _calculate(name, operation, self, other))
        add(f"r{name}", lambda self, other: _calculate(name, operation, other, self))

    def add_comparison(name: str) -> None:
        add(name, lambda self, other: _compare(name, self, other))

    for name in (*_FLOAT_OPERATIONS, "floordiv", "mod", "and", "or", "xor", "lshift", "rshift"):
        add_arithmetic(name)
    for name in _INTEGER_TESTS:
        add_comparison(name)


_add_operators()
