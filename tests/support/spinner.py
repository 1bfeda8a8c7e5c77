"""Random picket searches, for the quick and the long tests of the spinner's identification."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from firmware_sims.spinner import Seen
from fsw.devices.codecs.spin_sightings import Transit
from fsw.extras.spinner.axis import RPM_RAD_S, SpinBudget, identify
from hil.analysis.spin_axis import FreeSpin, observe, score

OBLIQUITY_RAD = math.radians(23.44)


@dataclass
class Search:
    spin: FreeSpin
    sun: tuple
    seen: list
    pulses: list

    def identify(self, **budget):
        transits = [one.transit for one in self.seen]
        return identify(transits, self.pulses, self.sun, SpinBudget(**budget))

    def error(self, **budget):
        fix = self.identify(**budget).fix
        return fix and score(fix, self.spin, self.seen)

    def changed(self, change):
        seen = [Seen(change(one.transit), None) for one in self.seen]
        return Search(self.spin, self.sun, sorted(seen, key=lambda s: s.transit), self.pulses)

    def upside_down(self):
        return self.changed(lambda t: t._replace(vertical_rad=-t.vertical_rad))

    def noise(self, seed):
        random = np.random.default_rng(seed)
        return self.changed(
            lambda t: Transit(
                int(random.uniform(0, 96e9)), random.uniform(-0.17, 0.17), t.magnitude
            )
        )


def random_search(seed, sun_deg=(0, 180), nutation_deg=0.25, false_stars=0, sense=1):
    """The Sun anywhere on the ecliptic, and the axis anywhere within `sun_deg` of it."""
    random = np.random.default_rng([seed, 1])
    clock, longitude, phase, node = random.uniform(0, math.tau, 4)
    cone = math.acos(random.uniform(*np.cos(np.radians(sun_deg[::-1]))))
    towards_sun = Rotation.from_euler("XZX", [OBLIQUITY_RAD, longitude, clock])
    sun, axis = map(tuple, towards_sun.apply([[1, 0, 0], [math.cos(cone), math.sin(cone), 0]]))
    rate_rad_s = sense * random.uniform(4.9, 5.1) * RPM_RAD_S
    spin = FreeSpin(axis, rate_rad_s, math.radians(nutation_deg), phase, node)
    return Search(spin, sun, *observe(spin.attitude, rate_rad_s, sun, seed, false_stars))
