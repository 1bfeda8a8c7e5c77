import csv
import hashlib
import os
from contextlib import suppress

import numpy as np
import pytest
from mcap.reader import NonSeekingReader, make_reader
from mcap_ros2.decoder import DecoderFactory

import hil
from tests.support import fly, invoke, states, wire_bytes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("short"), {"duration_s": 120})


def test_the_mcap_libraries_decode_every_topic_without_our_code(run, tmp_path):
    second = {"protocol": "sagitta", "output": "solution", "open_sky": True}
    keys = {"duration_s": 40, "devices.second": second, "initial.rate_deg_s": [0, 0, 0.3]}
    names = set()
    paced = fly(tmp_path / "paced", {"duration_s": 0.2}, "cruise", realtime=True)
    for one in (run, fly(tmp_path, keys, "cruise"), paced):
        with (one.out / "run.mcap").open("rb") as file:
            # This reader goes from end to end, and so checks the checksum of the whole.
            reader = NonSeekingReader(file, True, [DecoderFactory()])
            names |= {found.channel.topic for found in reader.iter_decoded_messages()}
    topics = {}
    with (run.out / "run.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)
        assert reader.get_summary().statistics.message_count == sum(map(len, topics.values()))
        assert names == {channel.topic for channel in reader.get_summary().channels.values()}
        assert len(list(reader.iter_metadata())) == 2
    assert len(topics["/state"]) == run.ticks
    assert np.array_equal(
        topics["/state"][-1].est_attitude_wxyz, states(run.out)[-1]["est_attitude_wxyz"]
    )
    assert [(e.name, e.detail) for e in topics["/event"]] == [e[1:] for e in run.events]
    assert topics["/health"][-1].frames_ok[2] == run.links["gyro"]["frames_ok"] > 1190
    assert min(pulse.width_ns for pulse in topics["/pulse"]) == 20_000_000


def test_the_digest_is_of_the_logged_bytes(run):
    assert hashlib.sha256(wire_bytes(run.out)).hexdigest() == run.digest


def test_export_has_the_promised_columns_and_loses_no_digit(run, tmp_path):
    assert (
        invoke("export", run.out, "--csv", tmp_path / "s", "--pulses", tmp_path / "p").returncode
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "s").read_text().splitlines()))
    promised = ["t_s", "mode", "est_valid"]
    for stem in ("true_q", "est_q"):
        promised += [stem + part for part in "wxyz"]
    for stem in ("true_w", "true_", "true_v", "true_b", "est_w", "est_sigma_"):
        promised += [stem + axis for axis in "xyz"]
    assert set(promised) <= set(rows[0])
    assert [(r["t_s"], r["mode"], r["est_valid"]) for r in (rows[0], rows[-1])] == [
        ("0.0", "standby", "0"),
        ("119.9", "star_search", "1"),
    ]
    assert [float(row["true_vy"]) for row in rows] == states(run.out)["true_velocity_m_s"][
        :, 1
    ].tolist()
    # The pulses account for the propellant: 0.25 N at 97 percent, with an Isp of 65 s.
    on_s = sum(
        float(p["width_s"]) for p in csv.DictReader((tmp_path / "p").read_text().splitlines())
    )
    assert float(rows[-1]["true_propellant_used_kg"]) == pytest.approx(
        on_s * 0.2425 / 637.4, rel=0.01
    )


def test_a_log_that_was_cut_short_opens_and_says_so(run, tmp_path):
    data = (run.out / "run.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) * 2 // 3])
    done = invoke("export", tmp_path / "cut.mcap", "--csv", tmp_path / "cut.csv")
    assert done.returncode == 0
    assert f"incomplete; it has {len(states(tmp_path / 'cut.mcap'))} ticks" in done.stderr


def test_a_newer_log_and_a_stranger_are_refused_by_name(run, tmp_path):
    data = (run.out / "run.mcap").read_bytes()
    version = b"format_version\x01\x00\x00\x00"
    for content, message in [
        (data.replace(version + b"1", version + b"9"), "version 9"),
        (b"", "not a run log"),
    ]:
        (tmp_path / "log").write_bytes(content)
        with pytest.raises(hil.InputError, match=message):
            hil.export_csv(tmp_path / "log", tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_export_never_replaces_the_log(run):
    with pytest.raises(hil.InputError, match="different files"):
        hil.export_csv(run.out, run.out / "run.mcap")


def test_a_flipped_bit_is_refused_noticed_or_beyond_the_data(tmp_path):
    fly(tmp_path, {"duration_s": 1})
    data, log = (tmp_path / "run.mcap").read_bytes(), tmp_path / "damaged.mcap"
    for place in range(0, len(data), 23):
        log.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        with suppress(hil.InputError):
            assert hil.export_csv(log, os.devnull)[::2] in [
                (10, place > data.index(b"\x0f\x04" + bytes(7))),
                (10, False),
                (0, False),
            ]
