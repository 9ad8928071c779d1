"""LLVM turns a translation into machine code, and loads it."""

import ctypes
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from lemnet.compiler import cache as disk
from lemnet.compiler.frame import Refusal

log = logging.getLogger("lemnet")


class MachineCode:
    def __init__(self, text: str, name: str) -> None:
        """The `name` is for the person who waits."""

        def make(again: str) -> bytes:
            log.info("compiling the simulation for %s; this takes some seconds%s", name, again)
            return _object_file(text)

        code = disk.kept(f"{llvmlite.__version__} {_target().triple} {_processor()}\n{text}", make)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def function(self, name: str, arguments: int, long: bool) -> Callable[..., int]:
        """It is valid for as long as this object is. A `long` one lets other threads run meanwhile."""
        signature = (ctypes.CFUNCTYPE if long else ctypes.PYFUNCTYPE)(*[ctypes.c_int64] * (1 + arguments))
        return signature(self._engine.get_function_address(name))


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _processor() -> tuple[str, str]:
    """Its name and its features."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # an emulator may not say
        return "", ""


def _machine() -> Any:
    return _target().create_target_machine(*_processor(), opt=2, jit=True)


def _object_file(text: str) -> bytes:
    machine = _machine()
    try:
        module = llvm.parse_assembly(text)
        module.verify()
    except RuntimeError as error:
        raise Refusal(f"something that LLVM rejects ({str(error).strip().splitlines()[-1]})") from None
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=1)  # 2 and 3 take longer, for no quicker code
    # The loops are over a node's few links or flows, where these only cost time.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))
