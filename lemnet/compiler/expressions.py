"""Python's expressions. Importing this registers them."""

import ast
from collections import Counter
from collections.abc import Callable
from typing import Any

from lemnet.compiler import attributes, operators, source, storage
from lemnet.compiler.branches import by_class, choose, split
from lemnet.compiler.calls import Closure, Consumer, Stream, call, enter, iterate, special, use
from lemnet.compiler.frame import Frame, value_of
from lemnet.compiler.ir import NONE, Value, group, number
from lemnet.compiler.kinds import Group, ListOf, class_of, fixed
from lemnet.compiler.library import sequences
from lemnet.compiler.lookups import literal, load_name, outside, owner_of

OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.MatMult: "matmul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.USub: "neg",
    ast.UAdd: "pos",
    ast.Invert: "invert",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
}
_OF_MANY = (fixed(min),), (fixed(max),)
_FIRST_ROOM = 4


def condition(frame: Frame, node: ast.expr) -> Value:
    """Whether an expression is true. That needs less code than its value does."""
    if isinstance(node, ast.BoolOp):
        return _short_circuit(frame, node, node.values, lambda part: condition(frame, part))
    return operators.truth(frame, frame.evaluate(node))


def assign(frame: Frame, target: ast.expr, value: Value) -> None:
    if isinstance(target, ast.Name):
        owner = owner_of(frame, target.id) or frame.refuse(f"setting the outer variable `{target.id}`")
        if isinstance(value.kind[0], Closure) and owner.names.assignments[target.id] == 1:
            owner.values[target.id] = value
        else:
            storage.store_variable(frame, owner, target.id, value)
    elif isinstance(target, ast.Attribute):
        attributes.put(frame, frame.evaluate(target.value), attribute_name(frame, target), value)
    elif isinstance(target, ast.Subscript):
        subscript(frame, "__setitem__", frame.evaluate(target.value), index_of(frame, target), value)
    else:
        assert isinstance(target, ast.Tuple | ast.List)
        split(frame, value, lambda one: _unpack(frame, target.elts, one))


def attribute_name(frame: Frame, node: ast.Attribute) -> str:
    """With the class's name before a private one, as Python puts it."""
    outer = frame.function.__code__.co_qualname.split(".")[:-1]
    while outer[-1:] == ["<locals>"]:
        del outer[-2:]
    private = outer and node.attr.startswith("__") and not node.attr.endswith("__")
    return f"_{outer[-1].lstrip('_')}{node.attr}" if private else node.attr


def index_of(frame: Frame, node: ast.Subscript) -> Value:
    if not isinstance(where := node.slice, ast.Slice):
        return frame.evaluate(where)
    return group(
        [frame.evaluate(end) if end else NONE for end in (where.lower, where.upper, where.step)], slice
    )


def subscript(frame: Frame, method: str, container: Value, index: Value, *value: Value) -> Value:
    def of(one: Value) -> Value:
        cls = class_of(one.kind[0])
        if class_of(index.kind[0]) is not slice:
            return special(frame, method, one, index, *value)
        ends: list[Any] = [end.constant if end.known else None if end == NONE else end for end in index.parts]
        fixed_ends = not any(isinstance(end, Value | float) for end in ends) and ends[2] != 0
        if issubclass(cls, tuple) and method == "__getitem__":
            if fixed_ends and len(one.kind) == 1 and isinstance(one.type, Group):
                return group(one.parts[slice(*ends)])
        elif cls is not list:
            frame.refuse(f"a slice of a `{cls.__name__}`") if hasattr(cls, method) else frame.give_up()
        return use(frame, sequences.SLICING[method], one, *index.parts, *value)

    return split(frame, container, of, by_class)


def closure(frame: Frame, node: source.Function) -> Value:
    parameters = node.args
    in_order = [*parameters.posonlyargs, *parameters.args]
    pairs = [*zip(in_order[len(in_order) - len(parameters.defaults) :], parameters.defaults)]
    pairs += [(key, value) for key, value in zip(parameters.kwonlyargs, parameters.kw_defaults) if value]
    return Value((Closure(node, frame, {key.arg: frame.evaluate(value) for key, value in pairs}),))


def _unpack(frame: Frame, targets: list[ast.expr], value: Value) -> None:
    star = next((place for place, target in enumerate(targets) if isinstance(target, ast.Starred)), None)
    if star is None and isinstance(value.type, Group) and issubclass(value.type.cls, tuple):
        parts = value.parts if len(value.type.parts) == len(targets) else frame.give_up()
    else:
        items = value if isinstance(value.type, ListOf) else use(frame, list, value)
        length, least = use(frame, len, items), number(len(targets) - (star is not None))
        choose(frame, operators.compare(frame, "ne" if star is None else "lt", length, least), frame.give_up)
        places = [at if star is None or at < star else at - len(targets) for at in range(len(targets))]
        parts = [
            use(frame, sequences.middle, items, number(star), number(len(targets) - 1 - star))
            if at == star
            else special(frame, "__getitem__", items, number(place))
            for at, place in enumerate(places)
        ]
    for target, part in zip(targets, parts):
        assign(frame, target.value if isinstance(target, ast.Starred) else target, part)


def _short_circuit(
    frame: Frame, node: ast.BoolOp, parts: list[ast.expr], value: Callable[[ast.expr], Value]
) -> Value:
    first, is_or = value(parts[0]), isinstance(node.op, ast.Or)
    if len(parts) == 1:
        return first

    def settled() -> Value:
        if first.kind == (bool,):
            return number(is_or)
        # `capacity or 0` is never None.
        return split(frame, first, lambda one: frame.give_up() if is_or and one == NONE else one, by_class)

    paths = settled, lambda: _short_circuit(frame, node, parts[1:], value)
    return choose(frame, operators.truth(frame, first), *(paths if is_or else paths[::-1]))


def _spread(
    frame: Frame, nodes: list[ast.expr], done: list[Value], then: Callable[[list[Value]], Value]
) -> Value:
    """Evaluate a call's arguments, of which a starred one may have one of several lengths."""
    if not nodes:
        return then(done)
    if not isinstance(first := nodes[0], ast.Starred):
        return _spread(frame, nodes[1:], [*done, frame.evaluate(first)], then)

    def of(one: Value) -> Value:
        if not (isinstance(one.type, Group) and issubclass(one.type.cls, tuple)):
            frame.refuse("`*` before an argument that is not a short tuple")
        return _spread(frame, nodes[1:], done + one.parts, then)

    return split(frame, frame.evaluate(first.value), of)


def _comprehend(frame: Frame, node: ast.ListComp | ast.GeneratorExp) -> Callable[[Consumer], None]:
    targets = Counter(source.assigned(n for loop in node.generators for n in ast.walk(loop.target)))
    inner = enter(frame, None, frame.function, source.Names(frozenset(targets), targets, False), frame)
    first = frame.evaluate(node.generators[0].iter)

    def loop(depth: int, consumer: Consumer) -> None:
        if depth == len(node.generators):
            consumer(inner.evaluate(node.elt))
            return
        clause = node.generators[depth]

        def passing(tests: list[ast.expr]) -> None:
            if not tests:
                return loop(depth + 1, consumer)
            choose(inner, condition(inner, tests[0]), lambda: passing(tests[1:]))

        def turn(item: Value) -> None:
            assign(inner, clause.target, item)
            passing(clause.ifs)

        iterate(inner, inner.evaluate(clause.iter) if depth else first, turn)

    def each(consumer: Consumer) -> None:
        storage.unbind_variables(inner)
        loop(0, consumer)

    return each


@value_of.register
def _constant(node: ast.Constant, frame: Frame) -> Value:
    return literal(frame, node.value) or outside(frame, True, node, lambda: node.value, repr(node.value)[:40])


@value_of.register
def _name(node: ast.Name, frame: Frame) -> Value:
    return load_name(frame, node.id)


@value_of.register
def _named(node: ast.NamedExpr, frame: Frame) -> Value:
    assign(frame, node.target, value := frame.evaluate(node.value))
    return value


@value_of.register
def _attribute(node: ast.Attribute, frame: Frame) -> Value:
    name, owner = attribute_name(frame, node), node.value
    if not (isinstance(owner, ast.Call) and isinstance(owner.func, ast.Name) and owner.func.id == "super"):
        return attributes.get(frame, frame.evaluate(owner), name)
    code = frame.function.__code__
    if owner.args or not code.co_argcount or "__class__" not in code.co_freevars:
        frame.refuse("`super` with arguments")
    here = (frame.function.__closure__ or ())[code.co_freevars.index("__class__")].cell_contents

    def inherited(one: Value) -> Value:
        order = class_of(one.kind[0]).__mro__
        later = order[order.index(here) + 1 :] if here in order else ()
        base = next((base for base in later if name in vars(base)), None)
        return attributes.of_class(frame, one, base or frame.give_up(), name)

    return split(frame, load_name(frame, code.co_varnames[0]), inherited, by_class)


@value_of.register
def _subscript(node: ast.Subscript, frame: Frame) -> Value:
    return subscript(frame, "__getitem__", frame.evaluate(node.value), index_of(frame, node))


@value_of.register
def _call(node: ast.Call, frame: Frame) -> Value:
    callee = frame.evaluate(node.func)

    def with_all(given: list[Value]) -> Value:
        named = {
            key.arg or frame.refuse("`**` in a call"): frame.evaluate(key.value) for key in node.keywords
        }
        return call(frame, callee, given, named)

    starred = any(isinstance(argument, ast.Starred) for argument in node.args)
    if starred and callee.kind in _OF_MANY and all(key.arg == "key" for key in node.keywords):
        items = _display(ast.List(node.args), frame)  # `max(0, *values)` is `max([0, *values])`
        choose(frame, operators.compare(frame, "lt", use(frame, len, items), number(2)), frame.give_up)
        return with_all([items])
    return _spread(frame, node.args, [], with_all)


@value_of.register
def _unary(node: ast.UnaryOp, frame: Frame) -> Value:
    if isinstance(node.op, ast.Not):
        return operators.negate(frame, condition(frame, node.operand))
    return operators.unary(frame, OPERATORS[type(node.op)], frame.evaluate(node.operand))


@value_of.register
def _binary(node: ast.BinOp, frame: Frame) -> Value:
    left = frame.evaluate(node.left)
    return operators.operate(frame, OPERATORS[type(node.op)], left, frame.evaluate(node.right))


@value_of.register
def _boolean(node: ast.BoolOp, frame: Frame) -> Value:
    return _short_circuit(frame, node, node.values, frame.evaluate)


@value_of.register
def _comparison(node: ast.Compare, frame: Frame) -> Value:
    def from_here(left: Value, place: int) -> Value:
        relation, right = node.ops[place], frame.evaluate(node.comparators[place])
        if isinstance(relation, ast.Is | ast.IsNot):
            result = operators.identical(frame, left, right)
        elif isinstance(relation, ast.In | ast.NotIn):
            result = operators.contains(frame, right, left)
        else:
            result = operators.compare(frame, OPERATORS[type(relation)], left, right)
        if isinstance(relation, ast.IsNot | ast.NotIn):
            result = operators.negate(frame, result)
        if place + 1 == len(node.ops):
            return result
        return choose(
            frame, operators.truth(frame, result), lambda: from_here(right, place + 1), lambda: result
        )

    return from_here(frame.evaluate(node.left), 0)


@value_of.register
def _either(node: ast.IfExp, frame: Frame) -> Value:
    test = condition(frame, node.test)
    return choose(frame, test, lambda: frame.evaluate(node.body), lambda: frame.evaluate(node.orelse))


@value_of.register(ast.List)
@value_of.register(ast.Tuple)
def _display(node: ast.List | ast.Tuple, frame: Frame) -> Value:
    if isinstance(node, ast.Tuple) and not any(isinstance(item, ast.Starred) for item in node.elts):
        parts = [frame.evaluate(item) for item in node.elts]
        if any(isinstance(part.kind[0], Stream) for part in parts):
            frame.refuse("a generator or iterator in a tuple")
        return group(parts)
    items = storage.new_list(
        frame, list if isinstance(node, ast.List) else tuple, max(len(node.elts), _FIRST_ROOM)
    )
    for item in node.elts:
        if isinstance(item, ast.Starred):
            use(frame, sequences.extend, items, frame.evaluate(item.value))
        else:
            use(frame, sequences.append, items, frame.evaluate(item))
    return items


@value_of.register
def _list_comprehension(node: ast.ListComp, frame: Frame) -> Value:
    each, items = _comprehend(frame, node), storage.new_list(frame, list, _FIRST_ROOM)
    each(lambda item: use(frame, sequences.append, items, item))
    return items


@value_of.register
def _generator(node: ast.GeneratorExp, frame: Frame) -> Value:
    return Value((Stream(_comprehend(frame, node)),))


@value_of.register
def _lambda(node: ast.Lambda, frame: Frame) -> Value:
    return closure(frame, node)
