"""A still spacecraft whose flight software starts with a chosen error in its attitude."""

import numpy as np
from scipy.spatial.transform import Rotation

import hil
from firmware_sims import emulate
from fsw.executive import Executive
from fsw.kernels import ffi
from fsw.maths.rotation import quat_of
from fsw.packets import space_packet
from fsw.packets.telemetry import EVENT_APID, unpack_event
from hil.bench.plant import Plant
from hil.scenario.flight_table import flight_config
from tests.support import ARCSEC, rotation, wxyz

TICK_NS = 10**8
MOUNT = wxyz(Rotation.from_euler("z", -83, degrees=True))
_PRIOR_TICK = 5


class GuideRig:
    """The search starts at 1 s. `error_deg` is a turn about the body's axes."""

    def __init__(self, field, error_deg=(0, 0, 0), **guiding):
        self._believed = rotation(field["attitude_wxyz"])
        self.truth = self._believed * Rotation.from_rotvec(error_deg, degrees=True)
        devices = {
            "tracker": {"protocol": "nsp-guide", "mount_wxyz": MOUNT, "open_sky": True},
            "gyro": {"protocol": "vn100", "noise_deg_root_s": 1e-4},
        }
        scenario = hil.load_scenario(
            "bench-tracker",
            {
                "initial.attitude_wxyz": wxyz(self.truth),
                "devices": devices,
                "guiding": {"targets": [field | {"start_s": 0}]} | guiding,
            },
        )
        self._plant, self._flight = Plant(scenario), Executive(flight_config(scenario))
        self._ends = [emulate(n, unit, self._plant, 1) for n, unit in scenario.devices.items()]
        self.tracker, self._navigation = self._ends[0], self._flight._uplink._navigation
        self._tick, self.events = 0, []

    def run(self, seconds, lose=lambda sent: False):
        for _ in range(round(seconds * 10)):
            t_ns, self._tick = self._tick * TICK_NS, self._tick + 1
            self._plant.advance(t_ns)
            received = [end.run_until(t_ns) for end in self._ends]
            arrived_ns = [end.arrived_ns for end in self._ends]
            *sent, ground = self._flight.tick(t_ns, [*received, b""], [*arrived_ns, 0])
            for end, data in zip(self._ends, sent, strict=True):
                if not lose(data):
                    end.receive(t_ns, data)
            for apid, packet in space_packet.split(ground):
                if apid == EVENT_APID:
                    self.events.append(unpack_event(packet[space_packet.HEADER.size :]))
            if self._tick == _PRIOR_TICK:
                covariance_rad2 = (np.eye(3) * np.radians(1) ** 2).tolist()
                prior = ffi.new("fh_fix *", (wxyz(self._believed), covariance_rad2))
                assert self._navigation.take_fix(t_ns, prior, "prior")
        return self

    def found(self, name):
        """The time in seconds and the detail of each event of that name."""
        return [(t_ns / 1e9, detail) for t_ns, event, detail in self.events if event == name]

    @property
    def error_arcsec(self):
        estimate = rotation(quat_of(self._navigation.estimate.attitude))
        return np.abs((self.truth.inv() * estimate).as_rotvec()) / ARCSEC
