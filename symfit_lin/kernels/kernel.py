"""One compiled function: its arguments, its memory and its loops. `Lanes` write the arithmetic in between."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from symfit_lin.kernels import elementary  # noqa: F401  (it adds the functions that Lanes know)
from symfit_lin.kernels.lanes import FLOATS, WIDTH, Lanes
from symfit_lin.linalg.arrays import Array

_FLOAT, _INTEGER, _POINTER = ir.DoubleType(), ir.IntType(64), ir.PointerType()
_COMPILING = threading.Lock()


class Index:
    """A whole number in a kernel, such as a position in an array."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, _integer(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.mul(self.value, _integer(other)))


def _integer(index: Index | int) -> ir.Value:
    return index.value if isinstance(index, Index) else _INTEGER(index)


class Memory:
    """A contiguous array of float64 or int64 that is passed to a kernel. Nothing checks its bounds."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value) -> None:
        self.builder, self.pointer = builder, pointer

    def _address(self, index: Index | int) -> ir.Value:
        return self.builder.gep(self.pointer, [_integer(index)], source_etype=_FLOAT)

    def index(self, at: Index | int) -> Index:
        return Index(self.builder, self.builder.load(self._address(at), typ=_INTEGER))

    def lanes(self, start: Index | int) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(start), typ=FLOATS, align=8))

    def gathered(self, places: Sequence[Index | int]) -> Lanes:
        vector = FLOATS(ir.Undefined)
        for lane, place in enumerate(places):
            vector = self.builder.insert_element(
                vector, self.builder.load(self._address(place), typ=_FLOAT), _INTEGER(lane)
            )
        return Lanes(self.builder, vector)

    def repeated(self, at: Index | int) -> Lanes:
        """One number in every lane."""
        one = self.gathered([at]).value
        return Lanes(
            self.builder, self.builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))
        )

    def store(self, start: Index | int, lanes: Lanes) -> None:
        self.builder.store(lanes.floats, self._address(start), align=8)


class CompiledKernel:
    """Machine code. It runs without the interpreter's lock, so threads can share it."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine  # which owns the code
        signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        self._function = signature(engine.get_function_address("kernel"))

    def __call__(self, arrays: Sequence[Array], counts: Sequence[int]) -> None:
        assert all(own.flags.c_contiguous and own.dtype in (np.float64, np.int64) for own in arrays)
        pointers, numbers = (
            np.array([own.ctypes.data for own in arrays], np.uintp),
            np.array(counts, np.int64),
        )
        self._function(pointers.ctypes.data, numbers.ctypes.data)


class Kernel:
    """A function that is being written. It is called with these numbers of ``arrays`` and of ``counts``."""

    def __init__(self, arrays: int, counts: int) -> None:
        self._module = ir.Module()
        function = ir.Function(self._module, ir.FunctionType(ir.VoidType(), [_POINTER, _POINTER]), "kernel")
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        pointers, numbers = function.args
        addresses = (builder.gep(pointers, [_INTEGER(i)], source_etype=_POINTER) for i in range(arrays))
        self.arrays = [Memory(builder, builder.load(address, typ=_POINTER)) for address in addresses]
        self.counts = [Memory(builder, numbers).index(i) for i in range(counts)]
        self.zero = Lanes(builder, FLOATS(None))

    def repeat(
        self,
        count: Index,
        body: Callable[[Index, list[Any]], Sequence[Any]],
        carried: Sequence[Any] = (),
        is_going: Callable[[list[Any]], Any] | None = None,
    ) -> list[Any]:
        """``carried = body(i, carried)`` for each i below ``count``, which must be 1 or more.

        The loop ends early once no lane ``is_going``.
        """
        builder = self._builder
        first = [self.zero.like(own).floats for own in carried]
        before, inside = builder.block, builder.append_basic_block()
        builder.branch(inside)
        builder.position_at_end(inside)
        turn, *values = [builder.phi(_INTEGER), *(builder.phi(FLOATS) for _ in first)]
        results = list(
            map(self.zero.like, body(Index(builder, turn), [Lanes(builder, own) for own in values]))
        )
        following = [builder.add(turn, _INTEGER(1)), *(own.floats for own in results)]
        goes_on = builder.icmp_signed("<", following[0], count.value)
        if is_going is not None:
            goes_on = builder.and_(goes_on, is_going(results).is_true_anywhere())
        for phi, start, later in zip([turn, *values], [_INTEGER(0), *first], following, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(later, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(goes_on, inside, after)
        builder.position_at_end(after)
        return results

    def compile(self, switched_off: Sequence[str] = ()) -> CompiledKernel:
        """For this processor, less the features that are ``switched_off``, such as "avx2"."""
        self._builder.ret_void()
        with _COMPILING:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            features = ",".join(
                [binding.get_host_cpu_features().flatten(), *(f"-{own}" for own in switched_off)]
            )
            target = binding.Target.from_triple(binding.get_process_triple())
            machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=2, jit=True)
            module = binding.parse_assembly(str(self._module))
            module.verify()
            tuning = binding.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_unrolling = tuning.loop_vectorization = False
            passes = binding.create_pass_builder(machine, tuning)
            passes.getModulePassManager().run(module, passes)
            engine = binding.create_mcjit_compiler(module, machine)
            engine.finalize_object()
            return CompiledKernel(engine)
