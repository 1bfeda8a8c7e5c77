# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard csrc/*/*.c csrc/*/*.h)
C_WARNINGS := -std=c11 -O2 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion \
	-Wstrict-prototypes -Wmissing-prototypes -Wvla -Werror

.PHONY: run test docs-check install-check regress baselines sanitize long fuzz benchmark lint c-check clean

run: .venv/product
	$(BIN)/hil run acquire

# Compiled first, or under PYTHONDONTWRITEBYTECODE each of the tests' processes would do it again.
test: .venv/test
	$(BIN)/python -m compileall -q fsw firmware_sims hil
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

# Runs the examples in README.md and docs/, or only in PAGES.
docs-check: .venv/test
	$(BIN)/python -m tools.docs_check $(PAGES)

# From a wheel, an sdist and a git URL, in a fresh environment and offline.
install-check: .venv/package
	$(BIN)/python -m tools.install_check

# The flight software against tests/baselines. `make baselines` accepts a change.
regress: .venv/product
	$(BIN)/hil regress --baseline tests/baselines --jobs 2 --out build/regress \
		--junit build/regress/junit.xml

baselines: .venv/product
	$(BIN)/hil regress --baseline tests/baselines --jobs 2 --update

# The kernels' tests, and tests/poison's flights, under AddressSanitizer and UBSan.
SANITIZED := tests/poison tests/sanitize tests/firmware_sims/test_port.py \
	tests/hil/bench/test_plant.py tests/hil/ground/test_orbit_models.py \
	$(addprefix tests/fsw/,devices/test_clock.py devices/test_drivers.py devices/test_streams.py \
	devices/test_vectors.py extras/test_contingency.py extras/test_spin_axis.py \
	maths/test_allocation.py maths/test_wahba.py sky tasks/actuation tasks/navigation)
sanitize: .venv/test
	$(BIN)/python -m tools.sanitize -m pytest -m 'not long' --capture=sys --numprocesses 2 $(SANITIZED)

# Statistical runs and further cases, which take too long for `make test`.
long: .venv/test
	$(BIN)/pytest -s -m long

# Every parser under atheris, or some: `make fuzz TARGETS="scenario sp3" FUZZ_SECONDS=30`.
FUZZ_SECONDS ?= 120
fuzz: .venv/test .venv/fuzz
	$(BIN)/python -m tests.fuzz --seconds $(FUZZ_SECONDS) $(TARGETS)

benchmark: .venv/benchmark .venv/basilisk/installed
	$(BIN)/python -m benchmarks.cruise
	$(BIN)/python -m benchmarks.acquire
	$(BIN)/python -m benchmarks.starid
	$(BIN)/python -m benchmarks.orbit
	$(BIN)/python -m benchmarks.attitude
	$(BIN)/python -m benchmarks.realtime
	$(BIN)/python -m benchmarks.campaign

lint: .venv/lint c-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The flight kernels must also stand alone: no heap, no globals and no I/O.
c-check:
	mkdir -p build
	$(CC) $(C_WARNINGS) -Icsrc -shared -fPIC csrc/common/*.c csrc/wire/*.c csrc/sim/*.c \
		-o build/sim.so -lm
	$(CC) $(C_WARNINGS) -Icsrc -ffreestanding -fno-stack-protector -nostdlib -r \
		csrc/common/*.c csrc/flight/*.c -o build/flight.o
	$(PYTHON) tools/check_symbols.py build/flight.o

clean:
	rm -rf .venv build *.egg-info fsw/*.so firmware_sims/*.so

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# About 600 MB, with its own pins, so it has its own environment.
.venv/basilisk/installed: | $(BIN)/pip
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet bsk pygeomag
	touch $@

.venv/product: pyproject.toml setup.py tools/build_kernels.py $(KERNELS) | $(BIN)/pip
	PYTHONWARNINGS=ignore $(BIN)/pip install --quiet --editable .
	touch $@

.venv/test .venv/package .venv/lint .venv/benchmark .venv/fuzz: .venv/%: pyproject.toml .venv/product
	$(BIN)/python tools/extra_requirements.py $* > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
