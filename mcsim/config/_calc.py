"""The resolver `${calc:'...'}`: arithmetic on numbers and on the config's own keys."""

import ast
import operator
from collections.abc import Callable, MutableSequence
from typing import Any

import numpy as np

from mcsim._core.checks import check_count
from mcsim._core.errors import InputError
from mcsim._core.text import as_typed, counted

Lookup = Callable[[str], Any]  # from a dotted key to its value
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _points(spacing: Callable[..., np.ndarray]) -> Callable[[float, float, int], np.ndarray]:
    def spaced(start: float, stop: float, count: int) -> np.ndarray:
        values = spacing(start, stop, check_count("the number of points", count, at_most=10**6))
        # Rounded, so that `sel(x=0.3)` finds its value and the middle of a range is zero.
        values[np.abs(values) < 1e-14 * abs(stop - start)] = 0
        return np.array([float(f"{value:.12g}") for value in values])

    return spaced


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "min": np.minimum,
    "max": np.maximum,
    "round": lambda value: np.rint(value).astype(int),
    "linspace": _points(np.linspace),
    "geomspace": _points(np.geomspace),
}


def _evaluate(node: ast.expr, lookup: Lookup) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name() | ast.Attribute():
            return _numbers_at(ast.unparse(node), lookup)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _applied(_OPERATORS[type(op)], *(_evaluate(at, lookup) for at in (left, right)))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(operand, lookup))
        case ast.Call(ast.Name(name), args, []) if name in _FUNCTIONS:
            # NumPy would take one more argument as the place for its answer.
            if len(args) != (count := getattr(_FUNCTIONS[name], "nin", len(args))):
                raise InputError(f"{name} takes {counted(count, 'argument')}")
            return _FUNCTIONS[name](*(_evaluate(arg, lookup) for arg in args))
    raise InputError(f"only numbers, keys, + - * / // ** and {', '.join(_FUNCTIONS)} are allowed")


def _numbers_at(key: str, lookup: Lookup) -> Any:
    value = lookup(key)
    numbers: Any = np.array(value) if isinstance(value, MutableSequence) else value
    numbers = as_typed(value) if isinstance(value, str) else numbers
    if not isinstance(numbers, int) and np.asarray(numbers).dtype.kind not in "biuf":
        raise InputError(f"{key}={value} is not a number")
    return numbers


def _applied(operation: Callable[..., Any], left: Any, right: Any) -> Any:
    """Try it in floats first. They report an overflow, where integers would grow or wrap around."""
    rough = operation(np.asarray(left, float), np.asarray(right, float))
    return rough if rough.ndim and (abs(rough) >= 2**63).any() else operation(left, right)


def calc(lookup: Lookup, expression: Any) -> Any:
    """`lookup` gives the value of each key that the expression names."""
    text = str(expression).strip()
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            value = _evaluate(ast.parse(text, mode="eval").body, lookup)
    except (ValueError, SyntaxError, TypeError, ArithmeticError, MemoryError) as error:
        shown = text if len(text) < 80 else f"{text[:60]}..."
        cause = "it is too large for a number" if "overflow" in str(error) else error
        raise InputError(f"cannot calculate {shown}: {cause}") from None
    return np.asarray(value).tolist()
