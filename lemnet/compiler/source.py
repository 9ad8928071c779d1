"""A function's syntax tree, for the very code that this process has loaded.

A file can be edited after it was imported. So it is compiled again, and is believed only where that gives the
function's own bytecode.
"""

import ast
import linecache
import tokenize
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

Function = ast.FunctionDef | ast.Lambda
COMPREHENSIONS = (ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)


class NoSource(Exception):
    def __init__(self, changed: bool) -> None:
        self.changed = changed
        """There is a text, but it is no longer the function's."""


@dataclass(frozen=True)
class Names:
    local: frozenset[str]
    assignments: Counter[str]
    """Here and in any function within. A parameter's own is not counted."""
    yields: bool


@lru_cache(maxsize=4096)
def definition(code: CodeType) -> Function:
    texts = []
    with suppress(OSError, SyntaxError, ValueError), tokenize.open(code.co_filename) as file:
        texts.append(file.read())
    for text in filter(None, _then_the_remembered(texts, code.co_filename)):
        for by_statement in (False, True):  # a notebook compiles each statement alone, to other bytecode
            if node := _index(text, by_statement).get(_essence(code)):
                return node
    raise NoSource(changed=bool(texts))


@lru_cache(maxsize=4096)
def names(function: Function) -> Names:
    body = function.body if isinstance(function.body, list) else [function.body]
    own = [node for statement in body for node in _in_scope(statement)]
    borrowed = {name for node in own if isinstance(node, ast.Nonlocal) for name in node.names}
    parameters = {node.arg for node in ast.iter_child_nodes(function.args) if isinstance(node, ast.arg)}
    everything = (node for statement in body for node in ast.walk(statement))
    yields = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own)
    return Names(
        frozenset(parameters | set(assigned(iter(own))) - borrowed), Counter(assigned(everything)), yields
    )


def assigned(nodes: Iterator[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id


def _then_the_remembered(texts: list[str], file: str) -> Iterator[str]:
    yield from texts
    yield "".join(linecache.getlines(file))


def _in_scope(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    if not isinstance(node, Function):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.comprehension) and child is node.target):
                yield from _in_scope(child)


@lru_cache(maxsize=256)
def _index(text: str, by_statement: bool) -> dict[object, Function]:
    """The functions of a text, by their bytecode. Two lambdas on one line cannot be told apart."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            units = [ast.Module([statement], []) for statement in tree.body] if by_statement else [tree]
            codes = [compile(unit, "", "exec", dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return {}
    nodes: dict[tuple[str, int], list[Function]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min([node.lineno] + [part.lineno for part in getattr(node, "decorator_list", [])])
            nodes.setdefault((getattr(node, "name", "<lambda>"), first), []).append(node)
    index = {}
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        if len(found := nodes.get((code.co_name, code.co_firstlineno), [])) == 1:
            index[_essence(code)] = found[0]
    return index


def _essence(code: CodeType) -> object:
    """All but its line numbers."""
    constants = tuple(_essence(item) if isinstance(item, CodeType) else repr(item) for item in code.co_consts)
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    variables = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    return code.co_qualname, code.co_code, code.co_exceptiontable, constants, counts, variables
