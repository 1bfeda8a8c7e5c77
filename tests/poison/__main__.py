"""`python -m tests.poison [--thorough]`: flies, and repeats some of the kernels' calls with each
floating input poisoned in turn. Prints JSON. It has a process to itself, in case a kernel hangs."""

import faulthandler
import json
import math
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

from firmware_sims import kernels as simulation
from firmware_sims.port import Port
from fsw import kernels as flight
from tests.poison import rules
from tests.poison.call import Call, has_floats
from tests.poison.flights import FLIGHTS
from tests.poison.headers import declared

POISONS = (math.nan, math.inf, -math.inf)
_HANG_S = 60


class Prober:
    """Stands in for one kernel. It probes a call whose effect is unlike those that it has seen."""

    def __init__(self, ffi, name, function, parameters, thorough):
        self._ffi, self._name, self._function, self._parameters = ffi, name, function, parameters
        self._kind, self._thorough = ffi.typeof(function), thorough
        self._rng = random.Random(name)
        self.tried, self.offences = 0, {}
        self._seen = set()
        self.begin_flight()

    def begin_flight(self):
        self._calls = self._due = 0
        if self._thorough:
            self._seen.clear()

    def __call__(self, *values):
        self._calls += 1
        if self._calls >= self._due:
            self._due = self._calls * (1.02 if self._thorough else 1.25)
            self._look(Call(self._ffi, self._function, self._kind.args, self._parameters, values))
        return self._function(*values)

    def _look(self, call):
        result = call.make()
        has_status = self._kind.result.cname == "fh_status"
        changed = (len(region.differences(region.before)) for region in call.regions)
        size = sum(changed).bit_length() // (1 if self._thorough else 4)
        effect = (has_status and result, rules.commands(call), size, self._calls > 1)
        if effect not in self._seen:
            self._seen.add(effect)
            self._probe(call, has_status, result, [region.live.copy() for region in call.regions])
        call.restore()

    def _probe(self, call, has_status, clean_result, clean_images):
        faulthandler.dump_traceback_later(_HANG_S, exit=True)
        for place in call.places(self._rng, self._thorough):
            # If the process dies, its last line says of what.
            print(f"{self._name}: {place.path}", file=sys.stderr)
            each = self._thorough or not place.region.is_large
            for poison in POISONS if each else [self._rng.choice(POISONS)]:
                call.restore()
                place.put(poison)
                result = call.make()
                self.tried += 1
                if self._ffi is flight.ffi and (
                    wrong := rules.offence(
                        self._name, has_status, call, place, result, clean_result, clean_images
                    )
                ):
                    self.offences[f"{self._name}: {place.path} = {poison}"] = wrong
        faulthandler.cancel_dump_traceback_later()


def _probers(binding, folder, thorough):
    return {
        name: Prober(binding.ffi, name, function, parameters, thorough)
        for name, (_, parameters) in declared(folder).items()
        if any(map(has_floats, binding.ffi.typeof(function := getattr(binding.lib, name)).args))
    }


def main(thorough):
    flown, simulated = _probers(flight, "flight", thorough), _probers(simulation, "sim", thorough)
    vars(flight.lib).update(flown)
    real = simulation.lib
    stand_in = SimpleNamespace(**{name: getattr(real, name) for name in dir(real)} | simulated)
    for module in list(sys.modules.values()):
        if getattr(module, "__dict__", {}).get("lib") is real:
            module.lib = stand_in
    # A port's sampler has state that a probe cannot put back. test_wire.py poisons the samplers.
    sample_by = Port._sample_by
    Port._sample_by = lambda port, _kernel, *others: sample_by(port, None, *others)
    probers = [*flown.items(), *simulated.items()]
    with tempfile.TemporaryDirectory() as folder:
        for number, fly in enumerate(FLIGHTS):
            for _, prober in probers:
                prober.begin_flight()
            fly(Path(folder) / str(number))
    tried = Counter()
    for name, prober in probers:
        tried[name] += prober.tried
    offences = {key: what for _, prober in probers for key, what in prober.offences.items()}
    print(json.dumps({"tried": tried, "offences": offences}, indent=1))


if __name__ == "__main__":
    main("--thorough" in sys.argv)
