"""Links the flight kernels with a monitor, as a program for a Cortex-M7."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from fsw.host import qemu
from hil.builds.interface import describing_source, includes, kernel_files, prototypes
from hil.builds.tools import run_tool

_COMPILER, _DISASSEMBLER = "arm-none-eabi-gcc", "arm-none-eabi-objdump"
_MONITOR = Path(qemu.__file__).parent
# Enums keep the host's four bytes. The C library has none in its interface.
_MACHINE = ("-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-fno-short-enums")
_LINKING = (
    *("-nostartfiles", "--specs=nano.specs", "--specs=nosys.specs"),
    *("-Wl,--gc-sections", "-Wl,--no-enum-size-warning", "-T", _MONITOR / "mps2.ld"),
)
_FUNCTION = re.compile(r"^([0-9a-f]+) <(.+)>:\n((?:.+\n)*)", re.MULTILINE)
_BRANCH = re.compile(r"\t(?:b[a-z.]*\t|cbn?z\t\w+, )([0-9a-f]+) <")
_INSTRUCTION = re.compile(r"^ *([0-9a-f]+):\t([0-9a-f ]+)\t", re.MULTILINE)


def _stub(name: str, result: str, parameters: Sequence[str]) -> str:
    """C source for a function that calls one kernel with the arguments in a frame.

    The frame holds the arguments and then the result, each at a multiple of 8 bytes.
    """
    returns = result.strip() != "void"
    slots = [f"_Alignas(8) {kind} a{index};" for index, kind in enumerate(parameters)]
    slots.append(f"_Alignas(8) {result if returns else 'char'} result;")
    arguments = ", ".join(f"f->a{index}" for index in range(len(parameters)))
    kernel = f"((__typeof__(&{name}))monitor_timed((monitor_function){name}))"
    return (
        f"static void stub_{name}(void *frame) {{\n"
        f"    struct {{ {' '.join(slots)} }} *f = frame;\n"
        f"    {'f->result = ' if returns else '(void)f; '}{kernel}({arguments});\n"
        "}"
    )


def _dispatcher(root: Path) -> str:
    declared = prototypes(root)
    stubs = (_stub(name, *types) for name, types in declared.items())
    table = ", ".join(f"stub_{name}" for name in declared)
    lines = ['#include "monitor.h"', *includes(root), *stubs]
    return "\n".join([*lines, f"const monitor_stub monitor_stubs[] = {{{table}}};", ""])


def _code_bytes(listing: str) -> dict[str, int]:
    """The size of each function in a disassembly, including all that it calls, however deep."""
    functions = [(int(at, 16), name, body) for at, name, body in _FUNCTION.findall(listing)]
    starts = [start for start, _, _ in functions]
    sizes, callees = [], []
    for start, _, body in functions:
        ends = (int(at, 16) + len("".join(x.split())) // 2 for at, x in _INSTRUCTION.findall(body))
        sizes.append(max(ends, default=start) - start)
        callees.append({bisect_right(starts, int(at, 16)) - 1 for at in _BRANCH.findall(body)})
    totals = {}
    for index, (_, name, _) in enumerate(functions):
        reached = {index}
        while more := set().union(*(callees[one] for one in reached)) - reached:
            reached |= more
        totals[name] = sum(sizes[one] for one in reached)
    return totals


def build_program(root: Path, folder: Path, flags: Sequence[str]) -> Path:
    """Compiles and links the program in `folder`, and returns the ELF file there."""
    compiler = (_COMPILER, *_MACHINE, "-ffunction-sections", f"-I{root}", f"-I{_MONITOR}", *flags)
    describing, dispatcher, listed = (folder / f"{name}.c" for name in ("abi", "stubs", "listed"))
    kernels, monitor, program = folder / "kernels.o", folder / "monitor.o", folder / "kernels.elf"
    describing.write_text(describing_source(root))
    dispatcher.write_text(_dispatcher(root))
    sources = (*kernel_files(root, ".c"), describing, dispatcher)
    run_tool([*compiler, "-r", "-nostdlib", *sources, "-o", kernels])
    run_tool([*compiler, "-O2", "-fno-lto", "-w", "-c", _MONITOR / "monitor.c", "-o", monitor])

    def link(lines: str) -> None:
        listed.write_text(f'const char monitor_kernels[] = "{lines}";\n')
        run_tool([*compiler, *_LINKING, monitor, kernels, listed, "-lm", "-o", program])

    # The program reports its own code sizes, which only a first link can tell.
    link("")
    sizes = _code_bytes(run_tool([_DISASSEMBLER, "-d", "-j", ".text", program]))
    names = enumerate(prototypes(root))
    link("".join(f"kernel({name})={index},{sizes[name]}\\n" for index, name in names))
    return program
