"""The flight kernels on an emulated Cortex-M7, called over its UART."""

from pathlib import Path

COSTS_FD = "HIL_KERNEL_COSTS_FD"
"""The environment variable with a file descriptor that gets kernel costs, as JSON, at exit."""
SILENCE_S = 30.0
"""The longest wait for the target. It stops a hung kernel itself, well before that."""
_ARM = 40


def is_arm_program(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            header = file.read(20)
    except OSError:
        return False
    return header.startswith(b"\x7fELF") and int.from_bytes(header[18:], "little") == _ARM
