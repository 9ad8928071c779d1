"""Python's statements. Importing this registers them."""

import ast
from contextlib import suppress

from lemnet.compiler import attributes, operators
from lemnet.compiler.branches import Meeting, choose
from lemnet.compiler.calls import iterate
from lemnet.compiler.expressions import (
    OPERATORS,
    assign,
    attribute_name,
    closure,
    condition,
    index_of,
    subscript,
)
from lemnet.compiler.frame import TURNS, Frame, Unreachable, effect_of
from lemnet.compiler.ir import NONE, Value


def _turn(frame: Frame, body: list[ast.stmt], end: Meeting) -> None:
    """Of a loop."""
    onward = Meeting(frame)
    frame.loops.append((end.arrive, onward.arrive))
    onward.follow(lambda: frame.execute(body))
    frame.loops.pop()
    onward.meet()


@effect_of.register
def _expression(node: ast.Expr, frame: Frame) -> None:
    if isinstance(node.value, ast.Yield | ast.YieldFrom) and frame.yields:
        value = frame.evaluate(node.value.value) if node.value.value else NONE
        frame.yields(value) if isinstance(node.value, ast.Yield) else iterate(frame, value, frame.yields)
    elif not isinstance(node.value, ast.Constant):
        frame.evaluate(node.value)


@effect_of.register
def _assignment(node: ast.Assign, frame: Frame) -> None:
    value = frame.evaluate(node.value)
    for target in node.targets:
        assign(frame, target, value)


@effect_of.register
def _annotated(node: ast.AnnAssign, frame: Frame) -> None:
    if node.value is not None:
        assign(frame, node.target, frame.evaluate(node.value))


@effect_of.register
def _augmented(node: ast.AugAssign, frame: Frame) -> None:
    def changed(old: Value) -> Value:
        return operators.operate(
            frame, OPERATORS[type(node.op)], old, frame.evaluate(node.value), in_place=True
        )

    if isinstance(target := node.target, ast.Name):
        assign(frame, target, changed(frame.evaluate(target)))
    elif isinstance(target, ast.Attribute):
        owner, name = frame.evaluate(target.value), attribute_name(frame, target)
        attributes.put(frame, owner, name, changed(attributes.get(frame, owner, name)))
    else:
        where = frame.evaluate(target.value), index_of(frame, target)
        subscript(frame, "__setitem__", *where, changed(subscript(frame, "__getitem__", *where)))


@effect_of.register
def _delete(node: ast.Delete, frame: Frame) -> None:
    for target in node.targets:
        if not isinstance(target, ast.Subscript):
            frame.refuse("`del` of anything but a list's items")
        subscript(frame, "__delitem__", frame.evaluate(target.value), index_of(frame, target))


@effect_of.register
def _if(node: ast.If, frame: Frame) -> None:
    choose(
        frame,
        condition(frame, node.test),
        lambda: frame.execute(node.body),
        lambda: frame.execute(node.orelse),
    )


@effect_of.register
def _while(node: ast.While, frame: Frame) -> None:
    ir, end, top = frame.ir, Meeting(frame), frame.ir.block()
    ir.jump(top)
    ir.current = top

    def again() -> None:
        _turn(frame, node.body, end)
        if frame.guarded:
            left = ir.get(f"sub i64 {ir.get(f'load i64, ptr {ir.variable(TURNS)}')}, 1")
            ir.do(f"store i64 {left}, ptr {TURNS}")
            frame.check(ir.get(f"icmp sgt i64 {left}, 0"), "a decision that takes very long")
        ir.jump(top)
        raise Unreachable

    end.follow(lambda: choose(frame, condition(frame, node.test), again, lambda: frame.execute(node.orelse)))
    end.meet()


@effect_of.register
def _for(node: ast.For, frame: Frame) -> None:
    end = Meeting(frame)

    def turn(item: Value) -> None:
        assign(frame, node.target, item)
        _turn(frame, node.body, end)

    with suppress(Unreachable):
        iterate(frame, frame.evaluate(node.iter), turn)
        frame.execute(node.orelse)
        end.arrive()
    end.meet()


@effect_of.register(ast.Break)
@effect_of.register(ast.Continue)
def _leave(node: ast.Break | ast.Continue, frame: Frame) -> None:
    frame.loops[-1][isinstance(node, ast.Continue)]()
    raise Unreachable


@effect_of.register
def _return(node: ast.Return, frame: Frame) -> None:
    assert frame.returns is not None
    frame.returns(frame.evaluate(node.value) if node.value else NONE)
    raise Unreachable


@effect_of.register
def _raise(_: ast.Raise, frame: Frame) -> None:
    frame.give_up()


@effect_of.register
def _assert(node: ast.Assert, frame: Frame) -> None:
    if __debug__:
        choose(frame, condition(frame, node.test), lambda: None, frame.give_up, likely=True)


@effect_of.register
def _try(node: ast.Try, frame: Frame) -> None:
    """A handler that only raises another error can be left to Python, which takes over at the first."""
    if node.finalbody or not all(isinstance(handler.body[-1], ast.Raise) for handler in node.handlers):
        frame.refuse("`try`")
    frame.execute(node.body + node.orelse)


@effect_of.register
def _function(node: ast.FunctionDef, frame: Frame) -> None:
    if node.decorator_list:
        frame.refuse("a decorator within a function")
    assign(frame, ast.Name(node.name), closure(frame, node))


@effect_of.register(ast.Pass)
@effect_of.register(ast.Nonlocal)
def _nothing(_: ast.stmt, __: Frame) -> None:
    pass
