"""`math`, and the built-in functions on numbers. Each gives Python's result to the last bit."""

import math
import sys
from collections.abc import Callable
from typing import Any

from lemnet.compiler.library.primitives import in_c, in_python, whole
from lemnet.compiler.library.table import stands_for

_COMPENSATED, _INTS_TOO = sys.version_info >= (3, 12), sys.version_info >= (3, 14)
"""From then on, `sum` keeps what rounding loses, by Neumaier's method, unless it starts from a bool."""

IN_PYTHON: dict[str, Callable[[list[float]], float]] = {
    "fsum": math.fsum,
    "hypot": lambda values: math.hypot(*values),
    "gamma": lambda values: math.gamma(*values),
    "lgamma": lambda values: math.lgamma(*values),
    "round": lambda values: round(values[0], int(values[1])),
}
"""Python has its own way of working these out, so compiled code asks it."""

_IN_C = "sqrt cbrt exp exp2 expm1 log1p log2 log10 fabs erf erfc sin cos tan sinh cosh tanh"
_IN_C += " asin acos atan asinh acosh atanh"

for _name in _IN_C.split():
    stands_for(getattr(math, _name))(lambda x, /, *, name=_name: in_c(name, (x,)))
for _name in ("pow", "atan2", "fmod", "copysign"):
    stands_for(getattr(math, _name))(lambda x, y, /, *, name=_name: in_c(name, (x, y)))


@stands_for(math.log)
def log(x: float, base: float | None = None) -> Any:
    return in_c("log", (x,)) if base is None else in_c("log", (x,)) / in_c("log", (base,))


@stands_for(math.floor)
def floor(x: float) -> int:
    return int(in_c("floor", (x,))) if isinstance(x, float) else int(whole(x))


@stands_for(math.ceil)
def ceil(x: float) -> int:
    return int(in_c("ceil", (x,))) if isinstance(x, float) else int(whole(x))


@stands_for(math.trunc)
def trunc(x: float) -> int:
    return int(x + 0)


@stands_for(round)
def rounded(number: float, ndigits: int | None = None) -> Any:
    if not isinstance(number, float):
        if ndigits is not None and whole(ndigits) < 0:
            raise NotImplementedError
        return whole(number)
    if ndigits is None:
        return int(in_c("rint", (number,)))
    return in_python("round", [float(number), float(whole(ndigits))])


@stands_for(abs)
def size(x: float) -> Any:
    return in_c("fabs", (x,)) if isinstance(x, float) else -x if x < 0 else +x


@stands_for(math.isnan)
def is_nan(x: float) -> bool:
    return x + 0.0 != x + 0.0


@stands_for(math.isinf)
def is_inf(x: float) -> bool:
    return math.fabs(x) == math.inf


@stands_for(math.isfinite)
def is_finite(x: float) -> bool:
    return math.fabs(x) < math.inf


@stands_for(math.isclose)
def is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError
    x, y = a + 0.0, b + 0.0
    if x == y or is_inf(x) or is_inf(y):
        return x == y
    return abs(x - y) <= abs(rel_tol * x) or abs(x - y) <= abs(rel_tol * y) or abs(x - y) <= abs_tol


@stands_for(float.is_integer)
def is_integer(x: float) -> bool:
    return is_finite(x) and bool(in_c("floor", (x,)) == x)


@stands_for(math.degrees)
def degrees(x: float) -> float:
    return x * (180 / math.pi)


@stands_for(math.radians)
def radians(x: float) -> float:
    return x * (math.pi / 180)


@stands_for(math.fsum)
def exact_sum(values: Any) -> Any:
    return in_python("fsum", [float(value) for value in values])


@stands_for(math.hypot)
def hypot(*values: float) -> Any:
    return in_python("hypot", [float(value) for value in values])


@stands_for(math.dist)
def distance(p: Any, q: Any) -> Any:
    return in_python("hypot", [float(x) - float(y) for x, y in zip(p, q, strict=True)])


@stands_for(math.gamma)
def gamma(x: float) -> Any:
    return in_python("gamma", [float(x)])


@stands_for(math.lgamma)
def log_gamma(x: float) -> Any:
    return in_python("lgamma", [float(x)])


@stands_for(sum)
def total(values: Any, start: Any = 0) -> Any:
    result, lost, keeps = start, 0.0, _COMPENSATED and not isinstance(start, bool)
    for value in values:
        if keeps and isinstance(result, float) and (_INTS_TOO or isinstance(value, float)):
            x, y = float(result), float(value)
            lost += x - (x + y) + y if abs(x) >= abs(y) else y - (x + y) + x
        result = result + value
    return (
        result + lost if _COMPENSATED and isinstance(result, float) and lost and is_finite(lost) else result
    )


@stands_for(math.prod)
def product(values: Any, *, start: Any = 1) -> Any:
    for value in values:
        start = start * value
    return start


@stands_for(pow)
def power(base: Any, exp: Any) -> Any:
    return base**exp


@stands_for(float.__pow__)
def float_power(base: float, exponent: float) -> float:
    return math.pow(base, exponent)


@stands_for(int.__pow__)
def whole_power(base: int, exponent: int) -> float:
    if exponent < 0:
        return math.pow(base, exponent)
    result, square, left = 1, int(base), int(exponent)
    while left:
        if left & 1:
            result *= square
        if left := left >> 1:
            square *= square
    return result


@stands_for(divmod)
def quotient_and_rest(x: Any, y: Any) -> Any:
    return x // y, x % y


@stands_for(float.__mod__)
def float_rest(x: float, y: float) -> float:
    """It has the divisor's sign."""
    rest = math.fmod(x, y)
    return math.copysign(0.0, y) if not rest else rest + y if (rest < 0) != (y < 0) else rest


@stands_for(float.__floordiv__)
def float_quotient(x: float, y: float) -> Any:
    """The whole number that goes with that rest, which is not always floor(x / y)."""
    rest = math.fmod(x, y)
    nearly = (x - rest) / y - (1.0 if rest and (rest < 0) != (y < 0) else 0.0)
    if not nearly:
        return math.copysign(0.0, x / y)
    below = in_c("floor", (nearly,))
    return below + 1.0 if nearly - below > 0.5 else below


@stands_for(int.bit_length)
def bit_length(x: int) -> int:
    bits = 0
    while abs(x) >> bits:
        bits += 1
    return bits


@stands_for(math.gcd)
def common_divisor(*values: int) -> int:
    result = 0
    for value in values:
        other = abs(whole(value))
        while other:
            result, other = other, result % other
    return result


@stands_for(math.lcm)
def common_multiple(*values: int) -> int:
    result = 1
    for value in values:
        result = result // common_divisor(result, value) * abs(whole(value)) if whole(value) else 0
    return result


@stands_for(math.isqrt)
def whole_root(x: int) -> int:
    root = int(math.sqrt(whole(x)))
    return root - 1 if root * root > x else root


@stands_for(math.perm)
def arrangements(n: int, k: int | None = None) -> int:
    taken = whole(n if k is None else k)
    if n < 0 or taken < 0:
        raise ValueError
    return math.prod(range(n - taken + 1, n + 1)) if taken <= n else 0


@stands_for(math.factorial)
def factorial(n: int) -> int:
    return arrangements(n)


@stands_for(math.comb)
def choices(n: int, k: int) -> int:
    if whole(n) < 0 or whole(k) < 0:
        raise ValueError
    result = int(k <= n)
    for taken in range(min(k, n - k)):
        result = result * (n - taken) // (taken + 1)
    return result
