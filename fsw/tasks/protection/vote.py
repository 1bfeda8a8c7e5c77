"""Lets the sensors vote: drops one that the others agree against, or else withholds the attitude.

The sensors to blame are the fewest whose fault explains every conflict between two of them.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import combinations

from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig
from fsw.devices.datasheets import Kind
from fsw.maths.rotation import quat_of, separation_rad
from fsw.packets.telemetry import Downlink
from fsw.tasks.navigation.acquisition import Acquisition
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation
from fsw.tasks.protection.inquest import Inquest
from fsw.tasks.protection.misfit import Misfit
from fsw.tasks.protection.pairs import DirectPair, Pair, TurnPair, allowed_rad, mismatch_rad
from fsw.tasks.protection.witnesses import (
    REST_NS,
    SIGMAS,
    FieldWitness,
    GyroWitness,
    SunWitness,
    TrackerWitness,
    Witness,
)
from fsw.tasks.sensing.gyro import Gyro
from fsw.tasks.sensing.magnetometer import Field
from fsw.tasks.sensing.sensor_watch import SensorWatch

_NEWS_NS = 10 * SECOND_NS
_START_NS = 20 * SECOND_NS  # by when every sensor has started
_STILL_RAD_S = math.radians(0.15)


def _fewest_to_blame(conflicts: Sequence[Pair]) -> list[set[str]]:
    """Every smallest set of sensors that has a member in each conflict."""
    names = sorted({name for pair in conflicts for name in pair.names})
    for count in range(len(names)):
        sets = map(set, combinations(names, count))
        if found := [one for one in sets if all(one.intersection(p.names) for p in conflicts)]:
            return found
    return [set()]


class Vote:
    """The task that compares the sensors once a second, and acts on their conflicts."""

    def __init__(
        self,
        config: FlightConfig,
        watches: Sequence[SensorWatch],
        gyro: Gyro | None,
        fields: Sequence[Field],
        trackers: Sequence[Acquisition],
        navigation: Navigation,
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._navigation, self._downlink = navigation, downlink
        self._drivers = {watch.driver.name: watch.driver for watch in watches}
        self._trackers = [TrackerWitness(config, one) for one in trackers]
        suns = (one for one in watches if one.driver.sheet.core_sensor_kind == Kind.SUN_SENSOR)
        self._witnesses: list[Witness] = [
            *self._trackers,
            *(SunWitness(config, one, ephemeris) for one in suns),
            *(FieldWitness(config, one, ephemeris) for one in fields),
        ]
        self._gyro = gyro and GyroWitness(config, gyro.name, gyro)

        def comparable(first: str, second: str) -> bool:
            # A real sensor does not see the simulated sky, and one that steers nothing is on a
            # bench, where the models of the field and the Sun do not hold either.
            real = [bool(config.devices[name].port) for name in (first, second)]
            return not any(real) or (all(real) and config.control.enabled)

        pairs = combinations(self._witnesses, 2)
        self._direct = [DirectPair(a, b) for a, b in pairs if comparable(a.name, b.name)]
        self._turns = {
            one.name: TurnPair(self._gyro, one)
            for one in self._witnesses
            if self._gyro and comparable(self._gyro.name, one.name)
        }
        self.pairs: list[Pair] = [*self._direct, *self._turns.values()]
        # A real sensor on a bench, or a real one in the estimate, would never fit.
        directions = self._witnesses[len(self._trackers) :]
        fitting = [one for one in directions if all(comparable(one.name, n) for n in self._drivers)]
        fine = config.navigation.estimator == "fine"
        self._misfit = Misfit(fitting if fine else [], navigation)
        self._dropped: dict[str, Inquest] = {}
        self._suspects: set[str] = set()
        """The sensors of which one is wrong, while it cannot be told which."""
        self._news_ns = self._rests_until_ns = self._started_ns = 0
        for tracker in self._trackers:
            tracker.acquisition.admits = partial(self._admits, tracker)

    def _admits(self, tracker: TrackerWitness) -> bool:
        """Whether no trusted sensor contradicts a tracker's new fix.

        A few refused fixes restart the filter from the tracker, sooner than a vote can be taken.
        """
        fix = tracker.newest()
        if self._rests_until_ns:
            self._rests_until_ns = 0
            self._look()
        for first, other in (pair.witnesses for pair in self._direct):
            reading = other.reading
            if first is not tracker or reading.attitude or other.name in self._dropped:
                continue
            if mismatch_rad(fix, reading) > allowed_rad(fix, reading, SIGMAS):
                return False
        return True

    def _look(self) -> None:
        if self._gyro:
            self._gyro.look()
        for witness in self._witnesses:
            witness.look()

    def start(self, now_ns: int) -> None:
        self._started_ns = now_ns

    def step(self, now_ns: int) -> None:
        if now_ns < self._rests_until_ns:
            return
        self._rests_until_ns, navigation = 0, self._navigation
        self._look()
        for pair in self.pairs:
            pair.step()
        self._misfit.step(now_ns, self._has_stars(), self._dropped)
        if self._dropped or self._suspects or any(pair.conflict_rad for pair in self.pairs):
            self._decide(now_ns)
        elif (
            now_ns - self._started_ns > _START_NS
            and not self._misfit.added_sigma_rad
            and navigation.rate_valid
            and navigation.rate_rad_s < _STILL_RAD_S
            and not any(pair.lead for pair in self.pairs)
        ):
            self._rests_until_ns = now_ns + REST_NS

    def _decide(self, now_ns: int) -> None:
        self._forgive_mended()
        conflicts = [pair for pair in self.pairs if pair.conflict_rad]
        choices = self._likeliest(_fewest_to_blame(conflicts))
        guilty = set.intersection(*choices)
        suspects = set.union(*choices) - guilty
        for name in sorted(self._dropped.keys() - guilty - suspects):
            del self._dropped[name]
            self._leave_out()
            self._downlink.event(now_ns, "sensor_recovered", name)
        newly = sorted(guilty - self._dropped.keys())
        for name in newly:
            self._dropped[name] = Inquest(name, self._drivers[name].sheet, self._navigation)
        for name, inquest in self._dropped.items():
            inquest.gather(now_ns, *self._evidence_on(name, suspects))
        for name in newly:
            against = ", ".join(
                f"{math.degrees(pair.conflict_rad):.1f} deg from {other}"
                for pair in conflicts
                for other in pair.names
                if name in pair.names and other != name
            )
            self._downlink.event(now_ns, "sensor_outvoted", f"{name}: {against}")
            self._leave_out()
        settled = self._suspects and not suspects
        if not all(map(self._spared_the_estimate, newly)) or (
            settled and not newly and not self._has_stars()
        ):
            self._navigation.start_again(now_ns, "it may have followed a wrong sensor")
            self._misfit.forget()
        if suspects != self._suspects:
            self._dispute(now_ns, suspects, conflicts)
        if now_ns >= self._news_ns:
            self._news_ns = now_ns + _NEWS_NS
            for name, inquest in self._dropped.items():
                if news := inquest.fit.news():
                    self._downlink.event(now_ns, "mounting_estimated", f"{name}: {news}")

    def _forgive_mended(self) -> None:
        """Drops the old conflicts of a sensor that has come right, though a witness be absent."""
        mended = {name for pair in self.pairs if pair.mended for name in pair.names}
        if len(names := mended.intersection(self._dropped)) == 1:
            for pair in self.pairs:
                if names.intersection(pair.names) and not pair.is_live:
                    pair.forget()

    def _likeliest(self, choices: list[set[str]]) -> list[set[str]]:
        """Narrows equal choices of whom to blame, by what else is known of each sensor."""
        if len(choices) == 1:
            return choices
        gyro_is_suspect = self._gyro and any(self._gyro.name in one for one in choices)
        parted = {name for name, pair in self._turns.items() if pair.parted()}
        vouched = {name for pair in self._direct if pair.vouches for name in pair.names}
        for blamed in (
            set(self._dropped),
            set() if gyro_is_suspect else parted,
            {one.name for one in self._witnesses if one.implausible},
            self._drivers.keys() - vouched,
        ):
            most = max(len(one & blamed) for one in choices)
            choices = [one for one in choices if len(one & blamed) == most]
        return choices

    def _evidence_on(
        self, name: str, suspects: set[str]
    ) -> tuple[Witness | GyroWitness, list[Witness]]:
        """A dropped sensor's own witness, and the trusted ones that it is compared with."""
        peers = {other for pair in self.pairs if name in pair.names for other in pair.names}
        peers -= {*self._dropped, *suspects}
        own = next((one for one in self._witnesses if one.name == name), self._gyro)
        assert own
        return own, [one for one in self._witnesses if one.name in peers]

    def _has_stars(self) -> bool:
        trusted = (one for one in self._trackers if one.name not in self._dropped)
        return any(one.acquisition.has_stars for one in trusted)

    def _spared_the_estimate(self, name: str) -> bool:
        """Whether the estimator is known not to have followed this newly dropped sensor."""
        if self._gyro and name == self._gyro.name:
            return False
        # The filter's gate refuses a sensor from the moment that it jumps.
        refused = bool((pair := self._turns.get(name)) and pair.jumped() and pair.parted())
        for tracker in self._trackers:
            if tracker.name == name and (fix := tracker.reading).attitude:
                off_rad = separation_rad(quat_of(self._navigation.estimate.attitude), fix.attitude)
                never_used = tracker.acquisition.fixed_ns < 0
                refused = never_used or (refused and off_rad > allowed_rad(fix, fix, SIGMAS))
        return refused or self._has_stars()

    def _leave_out(self) -> None:
        self._navigation.leave_out([self._drivers[name] for name in self._dropped])
        for tracker in self._trackers:
            tracker.acquisition.dropped = tracker.name in self._dropped

    def _dispute(self, now_ns: int, suspects: set[str], conflicts: Sequence[Pair]) -> None:
        """Withholds the attitude while there are suspects, and reports each new one."""
        for pair in conflicts:
            for name, other in (pair.names, pair.names[::-1]):
                if name in suspects - self._suspects and other in suspects:
                    size = f"{math.degrees(pair.conflict_rad):.1f} deg from {other}"
                    detail = f"{name}: {size}, and it cannot be told which is wrong"
                    self._downlink.event(now_ns, "sensors_disagree", detail)
        if not suspects:
            self._downlink.event(now_ns, "vote_settled", ", ".join(sorted(self._suspects)))
        if bool(suspects) != bool(self._suspects):
            for one in self._direct:
                one.put_on_trial(bool(suspects))
        self._suspects = suspects
        self._navigation.dispute(now_ns, bool(suspects))
