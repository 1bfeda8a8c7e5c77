"""Starts and ends each fault at the first tick at or after its time."""

import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from firmware_sims.base import Emulator
from firmware_sims.symptoms import Symptoms
from firmware_sims.wheel import WHEEL_FAULTS, WheelEmulator
from fsw.base.units import NEVER_NS, to_ns
from fsw.maths.rotation import add
from hil.bench.damaged_line import FaultyLine
from hil.bench.ends import End
from hil.builds.transports.computer import SwitchedLink
from hil.scenario.faults import LINE_KINDS, Fault
from hil.scenario.model import Scenario

_FALSE_STARS, _CLOCK_OFFSET_S, _WEAK_EFFICIENCY = 3, 0.3, 0.5
_WHY_UNFELT = {
    "spikes": "no reading that was sent had a spike",
    **dict.fromkeys(("stuck_shut", "weak"), "that thruster was never told to fire meanwhile"),
    "dead": "that wheel was at rest and was sent nothing meanwhile",
    "seized": "that wheel was at rest, or dead, and was never told to turn meanwhile",
    "friction": "that wheel's speed was what it would have been without it",
}


def _add_symptom(symptoms: Symptoms, fault: Fault, protocol: str) -> None:
    thruster = fault.thruster or 0
    match fault.kind:
        case "dropout":
            symptoms.mute = True
        case "stuck":
            symptoms.stuck = True
        case "blinding":
            symptoms.blind = True
        case "bias_step":
            symptoms.bias = add(symptoms.bias, fault.size_si(protocol))
        case "noise":
            symptoms.sigmas.append(fault.size_si(protocol))
        case "spikes":
            symptoms.spikes.append((fault.chance, fault.size_si(protocol)))
        case "false_stars":
            symptoms.false_stars += fault.count or _FALSE_STARS
        case "clock_offset":
            offset_s = _CLOCK_OFFSET_S if fault.offset_s is None else fault.offset_s
            symptoms.clock_offset_ns += to_ns(offset_s)
        case "stuck_open":
            symptoms.stuck_open.add(thruster)
        case "stuck_shut":
            symptoms.strengths[thruster] = 0.0
        case "weak":
            share = _WEAK_EFFICIENCY if fault.efficiency is None else fault.efficiency
            symptoms.strengths[thruster] = symptoms.strengths.get(thruster, 1.0) * share
        case "dead":
            symptoms.dead_wheels.add(fault.wheel or 0)
        case "seized":
            symptoms.seized_wheels.add(fault.wheel or 0)
        case "friction":
            symptoms.wheel_friction.append((fault.wheel or 0, fault.friction_n_m))


def _shows(fault: Fault, symptoms: Symptoms, sent: bool) -> bool:
    """Whether a fault has come into play under these symptoms. `sent` says if frames went out."""
    if fault.kind in ("stuck_shut", "weak"):
        return (fault.thruster or 0) in symptoms.commanded
    if symptoms.mute and fault.kind not in ("dropout", "stuck_open"):
        return False
    if symptoms.in_view is False and fault.kind in ("blinding", "bias_step", "noise", "spikes"):
        return False
    return symptoms.spiked if fault.kind == "spikes" else sent or fault.kind == "stuck_open"


class Injector:
    """Applies a scenario's faults to the emulators and to their lines."""

    def __init__(
        self,
        scenario: Scenario,
        ends: Mapping[str, End],
        event: Callable[[int, str, str], None],
        *,
        every_line: bool = False,
        computer: SwitchedLink | None = None,
    ) -> None:
        """`every_line` wraps every end, so that a line fault can be added to any device later."""
        self._event, self._computer, self._devices = event, computer, set(ends)
        self._computer_is_on = True
        self._emulators: dict[str, Emulator[Any]] = {
            name: end for name, end in ends.items() if isinstance(end, Emulator)
        }
        self._rngs = {name: random.Random(f"{scenario.seed}/{name}/faults") for name in ends}
        damaged = {fault.device for fault in scenario.faults if fault.kind in LINE_KINDS}
        self._lines = {
            name: FaultyLine(end, f"{scenario.seed}/{name}")
            for name, end in ends.items()
            if every_line or name in damaged
        }
        self.ends: list[End] = [self._lines.get(name, end) for name, end in ends.items()]
        """Each device's end, wrapped in its FaultyLine if it has one."""
        self._faults: list[Fault] = []
        self._edges: list[tuple[int, int, int]] = []
        """The starts and ends to come, the latest first: time, 1 for an end, and fault number."""
        self._active: set[int] = set()
        self._started: dict[int, int] = {}
        """By its number, the tick's time at which each fault started."""
        self._instant: set[int] = set()
        """The faults that started and ended in one tick."""
        self._felt: set[int] = set()
        """The faults of devices that are known to have changed something."""
        self._frames: dict[str, int] = {}
        """For each emulator, its `activity` when its faults last changed."""
        for fault in scenario.faults:
            self.add(fault)
        self.due_ns = 0

    def add(self, fault: Fault) -> None:
        for ends_here, t_ns in enumerate(fault.span_ns):
            self._edges.append((t_ns, ends_here, len(self._faults)))
        self._faults.append(fault)
        self._edges.sort(reverse=True)
        self.due_ns = self._edges[-1][0]

    def step(self, t_ns: int) -> None:
        """Starts and ends the faults that are due by `t_ns`. Call it once `due_ns` has come."""
        while self._edges and self._edges[-1][0] <= t_ns:
            _, ends_here, number = self._edges.pop()
            fault = self._faults[number]
            self._note_effects(fault.device)
            self._active ^= {number}  # a start adds the fault, and its end removes it
            if self._started.setdefault(number, t_ns) == t_ns and ends_here:
                self._instant.add(number)
            name = "fault_ended" if ends_here else "fault_started"
            self._event(t_ns, name, f"{fault.device}: {fault.kind}")
            if fault.kind == "unplug":
                self._event(t_ns, "port_reopened" if ends_here else "port_lost", fault.device)
            if fault.device in self._devices:
                self._apply(t_ns, fault)
            else:
                self._switch_computer(t_ns, number)
        self.due_ns = self._edges[-1][0] if self._edges else NEVER_NS

    def _switch_computer(self, t_ns: int, changed: int) -> None:
        """Keeps the flight computer off for as long as any of its resets lasts."""
        on = all(self._faults[number].device in self._devices for number in self._active)
        if self._computer and on != self._computer_is_on:
            self._computer_is_on = on
            self._felt.add(changed)
            if not on:
                self._event(t_ns, "computer_reset", "")
            self._computer.switch(on=on)

    def _note_effects(self, device: str) -> None:
        """Credits a device's active faults with what it has done since they last changed."""
        if (emulator := self._emulators.get(device)) is None:
            return
        sent = emulator.activity > self._frames.get(device, 0)
        self._frames[device], symptoms = emulator.activity, emulator.symptoms
        for number in self._active:
            fault = self._faults[number]
            if fault.device != device or not symptoms:
                continue
            if isinstance(emulator, WheelEmulator) and fault.kind in WHEEL_FAULTS:
                shows = emulator.has_shown(fault.kind, fault.wheel or 0)
            else:
                shows = _shows(fault, symptoms, sent)
            if shows:
                self._felt.add(number)

    def without_effect(self) -> Iterator[str]:
        """A sentence for each fault that has started, and has changed nothing."""
        for device in self._emulators:
            self._note_effects(device)
        for number in sorted(self._started):
            fault = self._faults[number]
            if fault.kind in LINE_KINDS:
                felt, why = id(fault) in self._lines[fault.device].felt, "it hit no byte"
            elif fault.device not in self._devices:
                felt = number in self._felt or number in self._active
                why = "the computer was off already"
                if number in self._instant and not fault.start_s:
                    felt, why = False, "the software had not yet started"
            else:
                felt = number in self._felt or fault.kind == "reset"
                why = _WHY_UNFELT.get(fault.kind, "the device sent or saw nothing meanwhile")
            if number in self._instant and fault.kind != "reset":
                felt, why = False, "it is shorter than a tick"
            if key := fault.neutral_key:
                felt, why = False, f"its {key} changes nothing"
            if not felt:
                yield f"faults[{number}] ({fault.device}: {fault.kind}) had no effect: {why}"

    def _apply(self, t_ns: int, changed: Fault) -> None:
        name = changed.device
        active = [self._faults[n] for n in sorted(self._active) if self._faults[n].device == name]
        if changed.kind in LINE_KINDS:
            self._lines[name].set_faults([fault for fault in active if fault.kind in LINE_KINDS])
            return
        emulator = self._emulators[name]
        if changed.kind == "reset":
            emulator.switch(t_ns, on=all(fault.kind != "reset" for fault in active))
            return
        before, symptoms = emulator.symptoms, Symptoms(self._rngs[name])
        for fault in active:
            _add_symptom(symptoms, fault, emulator.unit.protocol)
        if before and before.stuck:
            symptoms.held = before.held
        emulator.show(t_ns, symptoms if active else None)
