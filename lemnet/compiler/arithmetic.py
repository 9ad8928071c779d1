"""Operators on two numbers, each of one type."""

import operator
from contextlib import suppress

from lemnet.compiler.branches import as_float
from lemnet.compiler.frame import Frame
from lemnet.compiler.ir import Value, integer, number

TOO_LARGE = "an integer beyond 64 bits"
RELATIONS = {"lt": "slt", "le": "sle", "gt": "sgt", "ge": "sge", "eq": "eq", "ne": "ne"}

_WRAPPING = ("lemcore.model.draws", "lemnet.compiler.library.sequences", "lemnet.compiler.library.iteration")
"""The first is written for integers that wrap around, and the others only count items."""
_ON_FLOATS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_ON_BITS = ("and", "or", "xor")


def double(frame: Frame, value: Value) -> str:
    return frame.ir.get(f"bitcast i64 {as_float(frame, value).words[0]} to double")


def from_double(frame: Frame, register: str) -> Value:
    return Value((float,), (frame.ir.get(f"bitcast double {register} to i64"),))


def folded(name: str, left: Value, right: Value) -> Value | None:
    """The result, if Python can give it now."""
    if left.known and right.known and not (name in ("pow", "lshift") and right.constant > 64):
        with suppress(ArithmeticError, TypeError, ValueError):
            result = getattr(operator, f"__{name}__")(left.constant, right.constant)
            if isinstance(result, float) or (isinstance(result, int) and -(2**63) <= result < 2**63):
                return number(result)
    return None


def calculate(frame: Frame, name: str, left: Value, right: Value) -> Value | None:
    """None for an operator that the library works out."""
    floats = float in (left.type, right.type)
    if name in _ON_FLOATS and (floats or name == "truediv"):
        x, y = double(frame, left), double(frame, right)
        if name == "truediv" and not (right.known and right.constant):
            frame.check(frame.ir.get(f"fcmp une double {y}, 0.0"))
        if not floats and frame.guarded:  # Python divides integers without rounding them first
            for operand, rounded in ((left, x), (right, y)):
                frame.check(
                    frame.ir.get(f"icmp eq i64 {_whole(frame, rounded)}, {operand.words[0]}"), TOO_LARGE
                )
        return from_double(frame, frame.ir.get(f"{_ON_FLOATS[name]} double {x}, {y}"))
    return None if floats or name == "pow" else _on_integers(frame, name, left, right)


def relate(frame: Frame, name: str, left: Value, right: Value) -> Value:
    ir = frame.ir
    if float not in (left.type, right.type):
        return ir.flag(ir.get(f"icmp {RELATIONS[name]} i64 {left.words[0]}, {right.words[0]}"))
    x, y = double(frame, left), double(frame, right)
    bit = ir.get(f"fcmp {'une' if name == 'ne' else 'o' + name} double {x}, {y}")
    whole = next((value for value in (left, right) if value.type is int), None)
    if frame.guarded and whole and not (whole.known and abs(whole.constant) < 2**53):
        # Rounding can make a large integer equal to a float, but cannot take it past one.
        a, b = (value.words[0] if value is whole else _whole(frame, x) for value in (left, right))
        exact = ir.get(f"icmp {RELATIONS[name]} i64 {a}, {b}")
        bit = ir.get(f"select i1 {ir.get(f'fcmp oeq double {x}, {y}')}, i1 {exact}, i1 {bit}")
    return ir.flag(bit)


def _whole(frame: Frame, register: str) -> str:
    return frame.ir.get(frame.ir.call("i64", "llvm.fptosi.sat.i64.f64", f"double {register}"))


def _on_integers(frame: Frame, name: str, left: Value, right: Value) -> Value | None:
    ir, (x,), (y,) = frame.ir, left.words, right.words
    checked = frame.guarded and frame.module not in _WRAPPING
    if name in _ON_BITS:
        return Value((bool if left.type is right.type is bool else int,), (ir.get(f"{name} i64 {x}, {y}"),))
    if name in ("add", "sub", "mul"):
        if not checked:
            return integer(ir.get(f"{name} i64 {x}, {y}"))
        pair = ir.get(ir.call("{i64, i1}", f"llvm.s{name}.with.overflow.i64", f"i64 {x}", f"i64 {y}"))
        frame.check(ir.get(f"xor i1 {ir.get(f'extractvalue {{i64, i1}} {pair}, 1')}, true"), TOO_LARGE)
        return integer(ir.get(f"extractvalue {{i64, i1}} {pair}, 0"))
    if name in ("lshift", "rshift"):
        frame.check(ir.get(f"icmp ult i64 {y}, 64"), TOO_LARGE)
        shifted = ir.get(f"{'shl' if name == 'lshift' else 'ashr'} i64 {x}, {y}")
        if checked and name == "lshift":
            frame.check(ir.get(f"icmp eq i64 {ir.get(f'ashr i64 {shifted}, {y}')}, {x}"), TOO_LARGE)
        return integer(shifted)
    if name not in ("floordiv", "mod"):
        return None
    frame.check(ir.get(f"icmp ne i64 {y}, 0"))
    frame.check(ir.get(f"icmp ne i64 {x}, {-(2**63)}"), TOO_LARGE)
    # The processor rounds towards zero, and Python downwards.
    quotient, rest = ir.get(f"sdiv i64 {x}, {y}"), ir.get(f"srem i64 {x}, {y}")
    signs_differ = ir.get(f"icmp slt i64 {ir.get(f'xor i64 {rest}, {y}')}, 0")
    lower = ir.get(f"and i1 {signs_differ}, {ir.get(f'icmp ne i64 {rest}, 0')}")
    result, step = (rest, y) if name == "mod" else (quotient, -1)
    return integer(ir.get(f"add i64 {result}, {ir.get(f'select i1 {lower}, i64 {step}, i64 0')}"))
