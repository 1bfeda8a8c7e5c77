"""`make fuzz`: each target under atheris, in a process of its own. Status 1 if one broke.

What broke it is left in build/fuzz/NAME/found. Once mended, move it to tests/fuzz/findings/NAME.
"""

import argparse
import hashlib
import os
import random
import subprocess
import sys
import time
import traceback
from pathlib import Path

OUT = Path("build/fuzz")
PRODUCT = ["fsw", "firmware_sims", "hil"]


def _save(folder, data):
    path = folder / hashlib.sha1(data).hexdigest()[:12]
    path.write_bytes(data)
    return path


def _fuzz(name, seconds):
    """Never returns: libFuzzer owns the process."""
    import atheris

    with atheris.instrument_imports(include=PRODUCT):
        from tests.fuzz import harness

        target = harness.all_targets()[name]
        seeds = [*target.seeds(), *target.findings()]
        for seed in target.seeds():  # so that late imports are instrumented too
            target.accepts(seed)
    corpus, found = OUT / name / "corpus", OUT / name / "found"
    for folder in (corpus, found):
        folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        _save(corpus, seed)
    places, runs, accepted, end_s = set(), 0, 0, time.process_time() + seconds

    def one(data):
        nonlocal runs, accepted
        runs += 1
        try:
            accepted += target.accepts(data)
        except (Exception, harness.Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "site-packages" not in frame.filename]
            last = [frame for frame in ours if frame.filename.startswith(str(Path.cwd()))][-1]
            place = f"{type(error).__name__} at {os.path.relpath(last.filename)}:{last.lineno}"
            if place not in places:
                places.add(place)
                print(f"  {_save(found, data)}: {place}: {error!s:.200}", flush=True)
        if time.process_time() > end_s:
            print(f"{name}: {runs} runs, {accepted} accepted, {len(places)} findings", flush=True)
            harness.remove_scratch()
            os._exit(bool(places))

    longest = max(target.max_bytes, *map(len, seeds))
    flags = [f"-max_len={longest}", "-len_control=0", "-timeout=120", f"-artifact_prefix={found}/"]

    def mutate(data, max_bytes, seed):
        rng = random.Random(seed)
        if rng.random() < 0.4:
            return atheris.Mutate(data, max_bytes)
        # The corpus fills with inputs that are refused early, so half start from a seed again.
        data = rng.choice((data, rng.choice(seeds)))
        for _ in range(rng.randint(1, 3)):
            data = harness.reworded(data, rng)
        return data[:max_bytes]

    options = {"custom_mutator": mutate} if target.is_text else {}
    atheris.Setup([sys.argv[0], *flags, str(corpus)], one, **options)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="targets; all by default")
    parser.add_argument("--seconds", type=float, default=120, help="of CPU, for each target")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        _fuzz(options.names[0], options.seconds)
    from tests.fuzz.harness import all_targets

    if unknown := set(options.names) - set(all_targets()):
        parser.error(f"no target {unknown.pop()}; choose from {', '.join(all_targets())}")
    OUT.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in options.names or all_targets():
        command = [sys.executable, "-m", "tests.fuzz", "--child", f"--seconds={options.seconds}"]
        with (OUT / f"{name}.log").open("w") as log:
            if status := subprocess.run([*command, name], stderr=log, check=False).returncode:
                print(f"{name}: status {status}; libFuzzer's output is in {log.name}", flush=True)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
