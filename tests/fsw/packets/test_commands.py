import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

import hil
from fsw.executive import Executive
from fsw.packets import commands, space_packet, telemetry
from hil.scenario.flight_table import flight_config
from tests.support import events, fly, rotation, states

TEXTS = ["mode standby", "target 0,0.6,0,-0.8", "burn 0.1,0,-2 900", "parameter deadband_deg=0.3"]


@pytest.mark.parametrize("text", TEXTS)
def test_a_command_is_a_telecommand_packet_and_any_flipped_bit_spoils_it(text):
    packet = commands.encode(commands.parse(text), 77)
    header = SpacePacketHeader.unpack(packet)
    assert (header.packet_type, header.seq_count, header.packet_len) == (
        PacketType.TC,
        77,
        len(packet),
    )
    assert commands.decode(packet) == commands.parse(text)
    for bit in range(8 * len(packet)):
        with pytest.raises(ValueError, match="CRC"):
            commands.decode((int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet)))


@pytest.mark.parametrize(
    "text", ["", "fly", "mode", "mode holt", "target 0,0,0,0", "burn 1", "parameter x"]
)
def test_bad_text_is_refused(text):
    with pytest.raises(hil.InputError):
        commands.parse(text)


FLIGHT = Executive(flight_config(hil.load_scenario("acquire")))


@given(st.binary(min_size=1, max_size=80))
def test_junk_from_the_ground_is_rejected(junk):
    packets = space_packet.split(FLIGHT.tick(0, [b""] * 5 + [junk], [0] * 6)[-1])
    answers = {
        telemetry.unpack_event(p[6:])[1] for apid, p in packets if apid == telemetry.EVENT_APID
    }
    assert answers == {"command_rejected"}


def commanded(out, duration_s, *timeline):
    sends = [{"t_s": t_s, "send": text} for t_s, text in timeline]
    return fly(out, {"duration_s": duration_s, "commands": sends})


def test_mode_target_and_parameter_are_obeyed_and_bad_ones_refused(tmp_path):
    summary = commanded(
        tmp_path,
        1500,
        (3, "mode hold"),
        (10, "mode standby"),
        (30, "mode detumble"),
        (40, "parameter slew_rate_deg_s=0.3"),
        (41, "parameter slew_rate_deg_s=-1"),
        (42, "parameter slew_rate=1"),
        (43, "burn 1,0,0"),
        (600, "target 0,0.6,0,-0.8"),
    )
    assert [e.detail for e in events(summary, "command_accepted")] == ["1", "2", "3", "7"]
    assert [e.detail[0] for e in events(summary, "command_rejected")] == ["0", "4", "5", "6"]
    rows = states(tmp_path)
    assert rows["true_propellant_used_kg"][102] == rows["true_propellant_used_kg"][299]
    assert np.degrees(np.linalg.norm(rows["true_rate_body_rad_s"][1500:], axis=1).max()) < 0.34
    miss = rotation([0, 0.6, 0, -0.8]).inv() * rotation(rows["true_attitude_wxyz"][-1])
    assert np.degrees(miss.magnitude()) < 0.6


def test_a_burn_gives_its_velocity_change_at_its_time(tmp_path):
    commanded(tmp_path / "coast", 1100)
    summary = commanded(tmp_path / "burn", 1100, (550, "burn 0.06,-0.08,0.05 1000"))
    assert events(summary, "burn_started")[0].t_s == 1000
    end = round(events(summary, "burn_done")[0].t_s * 10) + 2
    gained = np.subtract(
        *(states(tmp_path / run)["true_velocity_m_s"] for run in ("burn", "coast"))
    )
    # The thrusters are 3 percent weak, which the flight software is not told.
    assert gained[end] - gained[9999] == pytest.approx(
        0.97 * np.array([0.06, -0.08, 0.05]), abs=0.0015
    )


def test_standby_aborts_a_burn(tmp_path):
    summary = commanded(tmp_path, 1100, (550, "burn 2,0,0"), (1000, "mode standby"))
    assert [len(events(summary, f"burn_{end}")) for end in ("started", "aborted", "done")] == [
        1,
        1,
        0,
    ]
    assert np.ptp(states(tmp_path)["true_propellant_used_kg"][10_002:]) == 0
