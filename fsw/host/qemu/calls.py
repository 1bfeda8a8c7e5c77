"""A stand-in for each kernel that calls it on the target, built from the kernel's C type."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsw import _flight
from fsw.host.qemu.board import KNOWN_LOOP, Answer, Board, TargetError, plan
from fsw.host.qemu.layout import layout_of, round_up
from fsw.host.qemu.memory import Memory, Region

_ffi = _flight.ffi
_KNOWN_COUNTS = (1, 100_003)


@dataclass
class KernelCost:
    """One kernel's cost over a run, with all that it calls. Instructions are not cycles."""

    calls: int = 0
    mean_instructions: float = 0.0
    max_instructions: int = 0
    stack_bytes: int = 0
    code_bytes: int = 0

    def add(self, answer: Answer) -> None:
        self.calls += 1
        self.mean_instructions += (answer.instructions - self.mean_instructions) / self.calls
        self.max_instructions = max(self.max_instructions, answer.instructions)
        self.stack_bytes = max(self.stack_bytes, answer.stack_bytes)


class Target:
    """The emulated processor: its board, its memory, and its first failure."""

    def __init__(self, program: Path) -> None:
        self.board = Board(program)
        self.memory = Memory(self.board)
        self.failure: TargetError | None = None
        self._plan = self.memory.allocate(16)

    def known_loop(self, count: int) -> Answer:
        """Runs 2 count + 3 instructions, which use 16 bytes of stack."""
        self._plan.update(self.board, plan(KNOWN_LOOP, count, []))
        return self.board.call(self._plan.address)

    def check_counting(self) -> None:
        """Checks the counts on a known loop, since another QEMU's timer may run at another rate."""
        for count in _KNOWN_COUNTS:
            if (seen := self.known_loop(count)[1:]) != (known := (2 * count + 3, 16)):
                raise TargetError(f"a known loop's instructions and stack are {seen}, not {known}")


class Kernel:
    """A callable that runs one kernel on the target, and records its cost."""

    def __init__(self, target: Target, name: str, kind: Any) -> None:
        self._target, self._name, self._kind = target, name, kind
        self._stub, code_bytes = map(int, target.board.facts[f"kernel({name})"].split(","))
        self.cost = KernelCost(code_bytes=code_bytes)
        # Each kernel has its own frame and plan, so that only changes since its last call are sent.
        self._frame: Region | None = None
        self._plan: Region | None = None

    def __call__(self, *values: Any) -> Any:
        if len(values) != len(self._kind.args):
            raise TypeError(f"{self._name} takes {len(self._kind.args)} arguments")
        if self._target.failure:
            raise self._target.failure
        held = [self._hold(*pair) for pair in zip(self._kind.args, values, strict=True)]
        try:
            return self._call([argument for argument, _ in held])
        except TargetError as error:
            self._target.failure = TargetError(f"{self._name} on the Cortex-M7: {error}")
            raise self._target.failure from None

    def _hold(self, kind: Any, value: Any) -> tuple[Any, Any]:
        """An argument in C form, and what must live as long as it."""
        if kind.kind == "pointer" and not isinstance(value, _ffi.CData):
            value = self._target.memory.new(_ffi.getctype(kind.item, "[]"), value)
        return _ffi.new(_ffi.getctype(kind, "*"), value), value

    def _call(self, arguments: list[Any]) -> Any:
        board, memory, kind = self._target.board, self._target.memory, self._kind
        memory.begin_call()
        data = b""
        for argument_kind, argument in zip(kind.args, arguments, strict=True):
            slot = layout_of(argument_kind).to_target(_ffi.buffer(argument)[:], memory.to_target)
            data += slot.ljust(round_up(len(slot), 8), b"\0")
        result = None if kind.result.kind == "void" else layout_of(kind.result)
        size = len(data) + round_up(result.size if result else 0, 8)
        frame = self._frame = self._frame or memory.allocate(size)
        frame.update(board, data)
        asked = plan(self._stub, frame.address, [(frame.address, size), *memory.writable()])
        if self._plan is None or len(self._plan.image) < len(asked):
            self._plan = memory.allocate(len(asked))
        self._plan.update(board, asked)

        answer = board.call(self._plan.address)
        self.cost.add(answer)
        memory.take(answer.changes, frame)
        if result is None:
            return None
        returned = _ffi.new(_ffi.getctype(kind.result, "*"))
        _ffi.buffer(returned)[:] = result.to_host(frame.image[len(data) :], memory.to_host)
        return returned[0]
