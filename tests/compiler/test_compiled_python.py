"""Compiled code gives Python's own result, with the same types, or else gives up and changes nothing."""

import copy
import importlib.util
import itertools
import math
import random
import textwrap

import pytest

from lemnet.compiler.frame import Refusal
from lemnet.compiler.program import Compiled, Program

HEAD = """
import bisect, math
from dataclasses import dataclass, field
from typing import NamedTuple
from lemnet.compiler.library.primitives import begin_decision

LIMITS, TABLE = (1, 2.5, 3, 4, 5, 6), [[1, 2], [3]]

class Pair(NamedTuple):
    first: object
    second: object = 7

@dataclass
class Point:
    x: object
    y: object = 0
    seen: list = field(default_factory=list)

class Base:
    scale = 3
    def __init__(self, value):
        self.value, self.__own = value, 1
    def times(self, factor=2, *, extra=0):
        return self.value * factor * self.scale + extra + self.__own
    @property
    def double(self):
        return 2 * self.value
    @double.setter
    def double(self, value):
        self.value = value / 2
    @staticmethod
    def half(x):
        return x / 2
    @classmethod
    def scaled(cls, x):
        return cls.scale * x
    def __repr__(self):
        return repr(vars(self))

class Child(Base):
    scale = 5
    def times(self, factor=2):
        return super().times(factor, extra=1)
    def __lt__(self, other):
        return self.value < other.value

def evens(items):
    for item in items:
        if item % 2 == 0:
            yield item

class State:
    pass
"""
# x and y are any numbers, i and j small ints, xs is a list of ints, and fs one of floats.
ARITHMETIC = [
    *(
        f"x {sign} y"
        for sign in ("+", "-", "*", "/", "//", "%", "**", "<", "<=", "==", "!=", "&", "<<", ">>")
    ),
    *("-x, +x, not x, abs(x)", "~x", "int(x)", "float(x), bool(x)", "round(x)", "round(x, abs(i))"),
    *("min(x, y), max(x, y, i)", "x and y, x or y", "i < x <= y", "x if i else None", "divmod(x, j)"),
    *(
        f"math.{name}(x)"
        for name in ("sqrt", "exp", "log", "log1p", "tanh", "floor", "ceil", "trunc", "gamma")
    ),
    *("math.log(x, y)", "math.atan2(x, y), math.hypot(x, y)", "math.isclose(x, y), math.isfinite(x)"),
    *("math.gcd(i, j), math.lcm(i, j)", "math.comb(i, j), math.perm(i, j), math.factorial(j), math.isqrt(i)"),
    *("float('inf') > x, math.radians(x), math.isnan(x), (i * j).bit_length()", "isinstance(x, int)"),
]
SEQUENCES = [
    *(
        "xs[i]",
        "xs[x]",
        "xs[i:j], xs[:i], xs[j:]",
        "xs[i::j], xs[:i:j]",
        "LIMITS[i], TABLE[i][j]",
        "(x, y, 0)[i]",
    ),
    *("xs + fs, xs * i, (x,) + (i, j)", "[*xs, i, *range(j)], (*xs, 1)", "x in xs, i not in range(j)"),
    *("xs.index(i)", "xs.count(i), len(fs)", "sum(xs), sum(fs), sum(fs, x)", "math.fsum(fs), math.prod(xs)"),
    *("sum([1e16, i, x, -1e16, y], j)", "max(i, *xs)", "min(*fs, x, y, key=abs)", "max(*(i, x))"),
    *("min(xs), max(fs)", "max(xs, key=lambda k: -k % 3, default=None)", "max((k % 2, -k) for k in xs)"),
    *("sorted(xs, key=lambda k: k % 3, reverse=i > 0)", "sorted(fs), sorted(zip(xs, fs))"),
    *("xs < [i, j], xs == [i], tuple(xs) >= (i, j), (x, i) < (y, j)", "any(k > i for k in xs), all(fs)"),
    *("[(k, m) for k in xs if k for m in range(k) if m > i]", "[[0] * k for k in xs]", "list(evens(xs))"),
    *("list(enumerate(reversed(xs), i))", "list(zip(xs, fs, range(j), strict=i > 2))", "next(iter(xs))"),
    *("list(map(pow, xs, [2, 3])), list(filter(None, xs))", "next((k for k in xs if k > i), None)"),
    *("len(range(i, 5, j)), list(range(i, -2, j))", "range(1, 9, 2)[i]", "bisect.bisect_left(sorted(xs), x)"),
]
STATEMENTS = [
    "xs[i] = x; fs[j] += 1",
    "xs[i:j] = fs",
    "del xs[i:j]; del fs[i]",
    "xs.insert(i, j); xs.extend(xs); xs += (1, 2); xs.reverse(); return xs.pop(), xs.pop(j)",
    "xs.remove(i); xs.sort(reverse=True); fs.clear()",
    "for k in xs:\n    if len(xs) < 50: xs.append(k + 1)",
    "for k in xs:\n    if k == i: break\n    if k < 0: continue\n    j += k\nelse: return None\nreturn j",
    "for k in xs: last = k\nreturn last",
    "while i > 0:\n    i -= 2\n    xs.append(i)\nassert i == 0",
    "a, *b, (c, d) = *xs, (i, j); return a, b, c + d",
    "a, b = xs; a, b = b, a; return a - b",
    "best = None\nfor k in fs:\n    if best is None or k > best: best = k\nreturn best",
    "def add(k, more=j):\n    nonlocal i\n    i += k + more\nfor k in xs: add(k)\nreturn i",
    "return [m for k in xs if (m := k * i) > 0]",
    "it = Child(x); it.double = y; return it.times(i), it.double, it.half(j), it.scaled(j), it",
    "return max([Child(k) for k in xs]).value if xs[:1] == [i] else min(Child(k) for k in fs)",
    "p = Point(i); p.seen.append(x); q = Pair(j); return p, q, q.second, p == Point(j, seen=[y])",
    "mode = 'a' if i > 0 else 'b'; return mode, mode == 'a', mode in ('b', 'c')",
    "del xs[:i]; xs.append(1); del xs[:j]; xs.extend(range(40)); return xs[100 * i]",
]
NUMBERS = [
    0,
    1,
    -1,
    7,
    -3,
    2**53 + 1,
    2**62,
    True,
    0.0,
    -0.0,
    0.1,
    -2.5,
    3.5,
    2.0**53,
    1e300,
    math.inf,
    math.nan,
]
INTS = [[], [2], [3, -1], [0, 2, 2, 5, -3], list(range(-3, 30))]
FLOATS = [[], [0.1, 0.2, 0.3], [1e16, 1.0, -1e16, 1.0], [2.5, -0.0, 0.0, 2.5], [1.0, math.nan, 0.5]]
CASE = """
def body{n}(x, y, i, j, xs, fs):
{body}

def case{n}(state, x, y, i, j):
    begin_decision()
    state.result{n} = body{n}(state.numbers[x], state.numbers[y], i, j, state.xs{n}, state.fs{n})
"""


def compiled(folder, bodies):
    """A module with a case for each body, the state that they work on, and their program."""
    cases = [CASE.format(n=n, body=textwrap.indent(body, "    ")) for n, body in enumerate(bodies)]
    (path := folder / "cases.py").write_text(HEAD + "".join(cases))
    spec = importlib.util.spec_from_file_location("cases", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    state = module.State()
    state.numbers = NUMBERS
    for n in range(len(bodies)):
        vars(state).update({f"xs{n}": [1], f"fs{n}": [1.0], f"result{n}": None})
    functions = [getattr(module, f"case{n}") for n in range(len(bodies))]
    return module, state, Program(Compiled(functions, "cases"), state)


def is_ordinary(*values):
    return not any(word in repr(values) for word in ("nan", "inf", "j)")) and all(
        abs(value) < 100 for value in values if isinstance(value, int | float)
    )


@pytest.mark.parametrize(
    "bodies",
    [[f"return {text}" for text in ARITHMETIC], [f"return {text}" for text in SEQUENCES], STATEMENTS],
    ids=["arithmetic", "sequences", "statements"],
)
def test_the_result_is_pythons(tmp_path, bodies):
    module, state, program = compiled(tmp_path, bodies)
    chance = random.Random(1)
    for n, body in enumerate(bodies):
        lists, answered = (getattr(state, f"xs{n}"), getattr(state, f"fs{n}")), 0
        for x, y in itertools.product(range(len(NUMBERS)), repeat=2):
            if ("**" in body or "<<" in body) and NUMBERS[y] in (2**53 + 1, 2**62):
                continue  # Python would never finish
            i, j = chance.randint(-4, 5), chance.randint(-4, 5)
            given = chance.choice(INTS), chance.choice(FLOATS)
            program.memory.borrow(lists)
            lists[0][:], lists[1][:] = given
            program.give_back()
            gave_up = program.call(getattr(module, f"case{n}"), x, y, i, j)
            program.memory.read(lists)
            if not gave_up:
                program.memory.read([state])
            arguments = NUMBERS[x], NUMBERS[y], i, j, *copy.deepcopy(given)
            try:
                expected = getattr(module, f"body{n}")(*arguments), arguments[4:]
            except Exception as error:
                expected = error
            if gave_up:
                assert repr(lists) == repr(given), body
                assert isinstance(expected, Exception) or not is_ordinary(*arguments, expected[0]), (
                    body,
                    arguments,
                )
            else:
                assert repr((getattr(state, f"result{n}"), lists)) == repr(expected), (body, arguments, given)
                answered += 1
        assert answered, body


@pytest.mark.parametrize(
    "body, words",
    [
        ("return {1: 2}", "a dict"),
        ("print(x)", "`print`"),
        ("return f'{x}'", "an f-string"),
        ("return 'a' + 'b' * i", "`str.__mul__`"),
        ("return x + 1000000000000000000000", "beyond 64 bits in `1000000000000000000000`"),
        ("try: return 1 / x\nexcept ZeroDivisionError: return 0", "`try`"),
        ("return body0(x, y, i - 1, j, xs, fs) if i else 0", "calls itself"),
        ("kept = (k for k in xs); return sum(kept) + sum(kept)", "a generator or iterator that is kept"),
        ("return lambda: x", "a function or generator that is returned"),
        ("global LIMITS; LIMITS = 1", "`global`"),
        ("Base.scale = 1", "setting `scale` of a class"),
        ("t = ()\nfor k in xs: t = (t, t, k)", "too many different types"),
    ],
)
def test_a_refusal_names_the_construct_and_its_line(tmp_path, body, words):
    with pytest.raises(Refusal) as refusal:
        compiled(tmp_path, [body])
    first = HEAD.count("\n") + 3
    assert words in str(refusal.value)
    assert any(f"cases.py, line {line})" in str(refusal.value) for line in (first, first + 1))
