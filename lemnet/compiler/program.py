"""Compiled functions, together with the memory of the one object that they work on."""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lemnet.compiler import ir
from lemnet.compiler.frame import Reason, Refusal
from lemnet.compiler.kinds import WORD
from lemnet.compiler.library.maths import IN_PYTHON
from lemnet.compiler.machine import MachineCode
from lemnet.compiler.memory import BLOCK_BYTES, FLOATS, INTS, Memory, Misfit, at
from lemnet.compiler.storage import NO_MEMORY
from lemnet.compiler.survey import Typed
from lemnet.compiler.translation import Translation, Translator

_UNDO_BYTES = 2**24
_MOST_TRANSLATIONS = 10
"""In a row. One more is needed for each list that turns out to be held in two places with different kinds."""
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
Shown = Sequence[tuple[list[float], NDArray[np.float64]]]
"""Empty lists in which compiled code is to see the numbers of contiguous arrays, for one call."""
_translating = threading.RLock()


class Compiled:
    """What can serve one program after another, as long as their objects are of the same kinds."""

    def __init__(self, functions: Sequence[Callable[..., None]], name: str) -> None:
        self.functions = [function for function in functions if isinstance(function, FunctionType)]
        self.name, self.translator = name, Translator(self.functions)
        self.latest: tuple[Translation, MachineCode] | None = None


class Program:
    def __init__(
        self, compiled: Compiled, root: object, unchanging: tuple[type, ...] = (), images: int = 0
    ) -> None:
        """Raises Refusal, or Misfit if what has been compiled already does not fit this root."""
        self._compiled, self._root, self._unchanging, self._images = compiled, root, unchanging, images
        self.outside = compiled.translator.survey.outside
        """The users' module and class variables. Borrow it before any of their code runs in Python."""
        self._callbacks = _Callback(self._refill), _Callback(self._ask_python)
        if compiled.latest is None:
            self._translate({})
        else:
            self._fill(compiled.latest[0], {})
            self._link(*compiled.latest)

    def call(
        self, function: Callable[..., None], *numbers: int, shown: Shown = (), long: bool = False
    ) -> Reason | None:
        """Returns why it gave up, if it did. Users' changes since `begin_decision` have then been undone.

        A `long` call lets other threads run. It takes milliseconds to get Python back from one that is busy.
        """
        for items, values in shown:
            self.memory.point(items, values.ctypes.data, values.size)
        try:
            status = self._entries[function, long](self._context, *numbers)
        finally:
            for items, _ in shown:
                self.memory.point(items, WORD, 0)
        if not status:
            return None
        undo = at(self._context) + ir.UNDO
        for entry in range(at(INTS[undo + ir.NEXT]) - 2, at(INTS[undo + ir.START]) - 1, -2):
            INTS[at(INTS[entry])] = INTS[entry + 1]
        if (reason := self._reasons[status - 1]).what == NO_MEMORY and not reason.where:
            raise MemoryError
        return reason

    def give_back(self, imaged: Mapping[int, object] | None = None) -> None:
        """Compiles again if Python has stored a new type. After a Refusal, Python has all of the objects."""
        try:
            self.memory.give_back(imaged or {})
        except (Misfit, RecursionError):
            self.memory.borrow_all()
            self._translate(self.memory.typed)

    def drop_garbage(self) -> None:
        self.memory.borrow([self._root, self.outside])
        typed = self.memory.typed
        try:
            self._fill(self._translation, typed)
        except (Misfit, RecursionError):
            self._translate(typed)

    def _translate(self, typed: Typed) -> None:
        with _translating:
            for _ in range(_MOST_TRANSLATIONS):
                translation = self._compiled.translator.translate(self._root, typed)
                try:
                    self._fill(translation, typed)
                except Misfit:
                    typed = typed | self.memory.typed
                except RecursionError:
                    break
                else:
                    self._compiled.latest = translation, MachineCode(translation.text, self._compiled.name)
                    return self._link(*self._compiled.latest)
        raise Refusal("data whose types cannot be worked out")

    def _fill(self, translation: Translation, typed: Typed) -> None:
        layouts = translation.layouts
        self.memory = memory = Memory(
            layouts, self._compiled.translator.survey.texts, self._unchanging, self._images
        )
        self._context = memory.block(ir.CONTEXT_WORDS * WORD)
        context = at(self._context)
        INTS[context + ir.ROOT] = memory.add(self._root, layouts.root, typed)
        INTS[context + ir.OUTSIDE] = memory.add(self.outside, layouts.outside, typed)
        INTS[context + ir.IMAGES] = memory.images.ctypes.data
        for word, callback in zip((ir.REFILL, ir.PYTHON), self._callbacks):
            INTS[context + word] = ctypes.cast(callback, ctypes.c_void_p).value
        for arena, size in ((ir.HEAP, BLOCK_BYTES), (ir.SCRATCH, BLOCK_BYTES), (ir.UNDO, _UNDO_BYTES)):
            self._open_block(arena, size)
        self.filled = memory.size
        """The memory's size when it had no garbage."""

    def _link(self, translation: Translation, code: MachineCode) -> None:
        self._translation, self._reasons, self._code = translation, translation.reasons, code
        self._entries: dict[Any, Callable[..., int]] = {
            (function, long): code.function(function.__name__, function.__code__.co_argcount, long)
            for function in self._compiled.functions
            for long in (False, True)
        }

    def _open_block(self, arena: int, size: int) -> None:
        first, address = at(self._context) + arena, self.memory.block(size)
        INTS[first + ir.NEXT], INTS[first + ir.END], INTS[first + ir.START] = address, address + size, address

    def _refill(self, arena: int, size: int) -> None:
        """The scratch arena doubles, until one block is enough for any decision."""
        first = at(self._context) + arena
        least = 2 * (INTS[first + ir.END] - INTS[first + ir.START]) if arena == ir.SCRATCH else BLOCK_BYTES
        with suppress(MemoryError):
            self._open_block(arena, max(size, least))

    def _ask_python(self, name: int, floats: int) -> None:
        function = IN_PYTHON[list(self._compiled.translator.survey.texts)[name]]
        first, count = at(INTS[at(floats) + ir.DATA]), INTS[at(floats) + ir.LENGTH]
        with suppress(ArithmeticError, ValueError):
            FLOATS[at(self._context) + ir.ANSWER] = function(list(FLOATS[first : first + count]))
