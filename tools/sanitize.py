"""Runs a Python command on a copy of the tree whose kernels are built with gcc's sanitizers.

    python -m tools.sanitize [--coverage] -m pytest tests/fsw/tasks/navigation/test_filter.py
    python -m tools.sanitize --atheris -m tests.fuzz vn100

The copy is build/sanitize, so the usual kernels stay as they are. With --coverage, gcov's counts
gather in build/sanitize-objects.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from importlib.metadata import distribution
from pathlib import Path

from tools import build_kernels

SANITIZERS = [
    "-fsanitize=address,undefined,float-cast-overflow,bounds-strict",
    "-fno-sanitize-recover=all",
    "-fno-omit-frame-pointer",
]
_ASAN_OPTIONS = [
    "detect_leaks=0",  # Python leaks at exit, and the kernels have no heap
    *("malloc_context_size=0", "quarantine_size_mb=16"),  # allocation traces double the time
    # The sgp4 package copies a string onto itself; the kernels use no string functions.
    *("replace_str=0", "intercept_strlen=0", "intercept_strchr=0", "intercept_strndup=0"),
]
_TREE, _OBJECTS = Path("build/sanitize").resolve(), Path("build/sanitize-objects").resolve()
_COPIED = (
    "benchmarks",
    "csrc",
    "docs",
    "examples",
    "firmware_sims",
    "fsw",
    "hil",
    "tests",
    "tools",
)
_PLANTED = Path("tests/sanitize/planted.c")


def _compile(source: Path, flags: list[str]) -> Path:
    """An object is named for all that went into it, so an old one is never taken by mistake."""
    include = [f"-I{build_kernels.SOURCE}", f"-I{sysconfig.get_path('include')}"]
    command = ["gcc", *flags, *include, "-fPIC", str(source)]
    text = subprocess.check_output([*command, "-E"]) + " ".join(command).encode()
    built = _OBJECTS / f"{source.stem}-{hashlib.sha256(text).hexdigest()[:16]}.o"
    if not built.exists():
        subprocess.run([*command, "-c", "-o", built], check=True)
    return built


def _build(extra_flags: list[str]) -> None:
    flags = [*build_kernels.FLAGS, "-O1", "-g1", *SANITIZERS, *extra_flags]
    for module, folders in build_kernels.FOLDERS.items():
        binding = _OBJECTS / f"{folders[0]}.c"
        with redirect_stdout(None):
            build_kernels.extension(module).emit_c_code(str(binding))
        sources = [*build_kernels.sources(module), _PLANTED]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            # cffi's own code only passes arguments on, and is slow to instrument.
            jobs = [pool.submit(_compile, binding, ["-O0"])]
            jobs += [pool.submit(_compile, source, flags) for source in sources]
        objects = [job.result() for job in jobs]
        library = _TREE / f"{module.replace('.', '/')}.abi3.so"
        # The sanitizers' runtime is left out, to be the one that is preloaded.
        subprocess.run(["gcc", "-shared", *extra_flags, *objects, "-lm", "-o", library], check=True)


def _copy_tree() -> None:
    shutil.rmtree(_TREE, ignore_errors=True)
    for name in _COPIED:
        shutil.copytree(name, _TREE / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    shutil.copy("pyproject.toml", _TREE)
    # The fuzzer's corpus and findings outlive the copy.
    for folder in (_TREE.parent / "fuzz", _TREE / "build"):
        folder.mkdir(exist_ok=True)
    (_TREE / "build/fuzz").symlink_to(_TREE.parent / "fuzz")


def _runtime(name: str) -> str:
    path = subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
    if not Path(path).is_absolute():
        sys.exit(f"gcc has no {name}")
    return path


def _sanitizers(for_atheris: bool) -> str:
    """gcc's runtime would take the place of libFuzzer's hooks, and leave it blind."""
    if for_atheris:
        return str(distribution("atheris").locate_file("asan_with_fuzzer.so"))
    return f"{_runtime('libasan.so')} {_runtime('libubsan.so')}"


def main(arguments: list[str]) -> None:
    option = arguments.pop(0) if arguments[:1] in (["--coverage"], ["--atheris"]) else None
    environment = os.environ | {
        # Python is not built with ASan, which must load first and find C++'s throw when it does.
        "LD_PRELOAD": f"{_sanitizers(option == '--atheris')} {_runtime('libstdc++.so')}",
        # Python's own pools would hide the end of a small buffer.
        "PYTHONMALLOC": "malloc",
        "ASAN_OPTIONS": ":".join(_ASAN_OPTIONS),
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "PYTHONPATH": str(_TREE),
        "OPENBLAS_NUM_THREADS": "1",
    }
    _OBJECTS.mkdir(parents=True, exist_ok=True)
    _copy_tree()
    _build([option] if option == "--coverage" else [])
    os.chdir(_TREE)
    os.execve(sys.executable, [sys.executable, *arguments], environment)


if __name__ == "__main__":
    main(sys.argv[1:])
