"""The project's own guide tracker. It finds stars in commanded windows, and then follows them."""

import math
from bisect import bisect_left, bisect_right
from typing import Annotated

from pydantic import Field

from firmware_sims.base import Simulated
from firmware_sims.camera import MoonExclusion, new_camera
from firmware_sims.kernels import Struct, ffi, lib
from firmware_sims.nsp import NspEmulator
from firmware_sims.symptoms import SENSOR_FAULTS, FaultSize
from firmware_sims.world import World
from fsw.base.errors import FrameError
from fsw.devices import datasheets
from fsw.devices.codecs import guide, nsp
from fsw.maths.rotation import ZERO, from_rotation_vector, multiply
from fsw.sky.catalogue import resolved_stars


class GuideUnit(datasheets.GuideTracker, Simulated):
    """The simulated guide tracker's settings: its datasheet and its errors in magnitude."""

    magnitude_bias: Annotated[float, Field(ge=-5, le=5)] = 0.0
    magnitude_noise: Annotated[float, Field(ge=0, le=2)] = 0.05
    moon_exclusion_deg: MoonExclusion = 0.0
    open_sky: bool = False


class GuideEmulator(NspEmulator[GuideUnit]):
    """Emulates the guide tracker, which follows at most one star in each of its slots."""

    settings = GuideUnit
    faults = SENSOR_FAULTS | {"blinding"}
    fault_size = FaultSize("size_deg", math.radians(1), 0.1)

    def __init__(self, name: str, unit: GuideUnit, world: World, seed: int) -> None:
        super().__init__(name, unit, world, seed)
        stars, magnitudes = resolved_stars(unit.focal_px, unit.faintest_magnitude)
        self._magnitudes: list[float] = (magnitudes + unit.magnitude_bias).tolist()
        self._brightest = bisect_left(self._magnitudes, unit.brightest_magnitude)
        self._stars = ffi.from_buffer("fh_vec[]", stars)
        self._camera = new_camera(unit, self._stars, self.noise("centroids"), unit.open_sky)
        self._camera.moon_exclusion_rad = math.radians(unit.moon_exclusion_deg)
        self._mount, self._optics = unit.true_mount_wxyz, unit.optics
        self._flicker = self.noise("magnitudes")
        self._image = ffi.new("sim_image *")

    def power_on(self, t_ns: int) -> None:
        super().power_on(t_ns)
        self._sequence, self._ready_ns, self._directed = 0, 0, False
        self._held: dict[int, int] = {}
        """The catalogue star in each slot."""
        self._windows: dict[int, guide.Window] = {}
        """Where each slot searches while it is empty."""
        self._tracks: list[guide.Track] = []

    def on_command(self, t_ns: int, request: nsp.Message) -> bytes | None:
        command, data = request.command, request.data
        if command == nsp.PING:
            return b"fsw-hil guide tracker"
        if command == nsp.READ_FILE and data == bytes([guide.TRACKS_FILE]):
            if not (self.symptoms and self.symptoms.stuck):
                self._tracks = self._look(t_ns)
            return guide.pack_report(self._sequence, self._tracks)
        if command not in (guide.FIELD_SEARCH, guide.DIRECTED_SEARCH, guide.CLEAR) or not data:
            return None
        if data[0] != self._sequence or command == guide.CLEAR:
            try:
                self._obey(command, data[1:])
            except FrameError:
                return None
            self._sequence, self._ready_ns = data[0], t_ns + self.period_ns
            self._directed = command == guide.DIRECTED_SEARCH
        return data[:1]

    def _obey(self, command: int, data: bytes) -> None:
        if command == guide.DIRECTED_SEARCH:
            self._windows = {
                slot: guide.Window(alpha_rad, beta_rad, guide.DIRECTED_HALF_WIDTH_RAD, magnitude)
                for slot, alpha_rad, beta_rad, magnitude in guide.unpack_directed(data)
            }
            self._held = {n: star for n, star in self._held.items() if n not in self._windows}
        elif command == guide.FIELD_SEARCH:
            self._windows = dict.fromkeys(range(guide.SLOTS), guide.unpack_window(data))
            self._held = {}
        else:
            self._windows, self._held = {}, {}

    def _look(self, t_ns: int) -> list[guide.Track]:
        symptoms, moment = self.symptoms, self.world.at(t_ns)
        if symptoms and symptoms.blind:
            self._held = {}
            return []
        error = from_rotation_vector(symptoms.error() if symptoms else ZERO)
        self._camera.mount = multiply(self._mount, error)
        for slot, window in self._windows.items():
            if slot not in self._held and t_ns >= self._ready_ns:
                # A star left over from a field search must not be hidden from a directed one.
                taken = () if self._directed else self._held.values()
                if free := [star for star in self._find(moment, window) if star not in taken]:
                    self._held[slot] = free[0]
        tracks, width_px, (centre_px, focal_px) = [], self.unit.width_px, self._optics
        for slot, star in list(self._held.items()):
            anywhere = (0, width_px, 0, width_px, star, star + 1)
            lib.sim_camera_search(self._camera, moment, anywhere, self._image)
            if not self._image.count:
                del self._held[slot]
                continue
            x_px, y_px = self._image.xy_px[0]
            angles_rad = guide.angles_of((x_px - centre_px, y_px - centre_px, focal_px))
            flicker = self.unit.magnitude_noise * lib.sim_random_normal(self._flicker)
            tracks.append(guide.Track(slot, *angles_rad, self._magnitudes[star] + flicker))
        return tracks

    def _find(self, moment: Struct, window: guide.Window) -> list[int]:
        """The stars in a window, brightest first."""
        alpha, beta, half, faintest = window
        centre_px, focal_px = self._optics
        edges_rad = (-beta - half, -beta + half, alpha - half, alpha + half)
        edges_px = (centre_px + focal_px * math.tan(edge) for edge in edges_rad)
        stars = (self._brightest, bisect_right(self._magnitudes, faintest))
        lib.sim_camera_search(self._camera, moment, (*edges_px, *stars), self._image)
        return list(self._image.star[0 : self._image.count])
