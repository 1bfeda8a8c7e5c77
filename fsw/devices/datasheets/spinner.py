"""The tables of a spinner's slit Sun sensor and picket tracker."""

from typing import Annotated

from pydantic import Field

from fsw.devices.codecs import nsp, spinner
from fsw.devices.datasheets.base import Address, Device, Latency, Rate
from fsw.inputs.settings import Quaternion
from fsw.maths.rotation import Quat, conjugate, multiply

_ALONG_X: Quat = (0.5, 0.5, 0.5, 0.5)


def slit_frame(mount_wxyz: Quat) -> Quat:
    """The mounting of the frame that has the boresight as x, and the slit's length as z."""
    return multiply(mount_wxyz, conjugate(_ALONG_X))


class SlitSensor(Device):
    """A spinner's sensor that looks along its +z, through a slit that runs along its y."""

    mount_wxyz: Quaternion = _ALONG_X
    rate_hz: Rate = 2.0
    latency_s: Latency = 0.002
    address: Address
    host_address: Address = nsp.HOST


class SunSlit(SlitSensor):
    """A slit Sun sensor, which reports when the Sun crossed it and at what elevation."""

    address: Address = 0x41
    noise_deg: Annotated[float, Field(ge=0, le=5)] = 0.005
    max_delay_s: Annotated[float, Field(gt=0, le=1)] = 0.02
    """The longest delay after which a reply can still be used to date a pulse."""

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + spinner.PULSE_BYTES


class PicketTracker(SlitSensor):
    """A slit star tracker, which reports the stars that cross it in each revolution."""

    address: Address = 0x51
    noise_deg: Annotated[float, Field(ge=1e-4, le=5)] = 0.01

    @property
    def sample_bytes(self) -> int:
        return nsp.OVERHEAD_BYTES + spinner.MOST_TURN_BYTES
