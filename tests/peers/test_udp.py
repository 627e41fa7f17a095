"""The commands on a port. All traffic stays on the loopback address."""

import json
import os
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import dpkt
import numpy as np
import pytest
from conftest import ROOT, run


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def simulate(factory, sensor, frames, density):
    folder = factory.mktemp(sensor)
    run(
        "simulate",
        "-o",
        folder,
        "--seed",
        4,
        "--frames",
        frames,
        "--density",
        density,
        "--sensor",
        sensor,
        "--distort",
    )
    return folder


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = simulate(tmp_path_factory, "vlp-16", 8, 60)
    run("map", "build", folder / "map.pcd", "-o", folder / "map.plmap")
    (folder / "start.txt").write_text((folder / "truth/poses.txt").read_text().splitlines()[0])
    return folder


def payloads(capture):
    with open(capture, "rb") as stream:
        return [frame[42:] for _, frame in dpkt.pcap.Reader(stream)]


@contextmanager
def listening(*words):
    command = [os.environ.get("PLUMBLINE", ROOT / "build/plumbline"), *map(str, words), "--backend", "cpu"]
    with subprocess.Popen(
        ["timeout", "--foreground", "120", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as engine:
        try:
            assert "listening on" in engine.stderr.readline()
            yield engine
        finally:
            engine.terminate()


def send(packets, port, host="127.0.0.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        for packet in packets:
            sender.sendto(packet, (host, port))


def replay(engine, folder, port):
    """Sends each turn only when the last is answered, so that no machine is too slow."""
    packets, answers = payloads(folder / "drive.pcap"), []
    for first in range(0, len(packets), 75):
        send(packets[first : first + 75], port)
        answers.append(json.loads(engine.stdout.readline()))
    return answers


def stop(engine, number=signal.SIGINT):
    engine.send_signal(number)
    lines, errors = engine.stdout.read().splitlines(), engine.stderr.read()
    assert engine.wait() == 0, errors
    return json.loads(lines[-1]), errors


@pytest.mark.parametrize("command", ["run", "detect", "odometry"])
def test_a_port_gives_the_captures_answers_one_by_one(street, tmp_path, command):
    port = free_port()
    words = (
        [command]
        if command == "odometry"
        else [command, street / "map.plmap", "--initial-pose", street / "start.txt"]
    )
    run(*words, street / "drive.pcap", "-o", tmp_path / "file")
    live = [
        *words,
        f"udp://127.0.0.1:{port}",
        "-o",
        tmp_path / "live",
        "--json",
        "--record",
        tmp_path / "kept.pcap",
    ]
    with listening(*live) as engine:
        answers = replay(engine, street, port)
        summary, _ = stop(engine, signal.SIGTERM if command == "run" else signal.SIGINT)
    assert (summary["frames"], summary["dropped_frames"], summary["gaps"]) == (8, 0, 0)
    wanted = np.loadtxt(tmp_path / "file/poses.txt")
    np.testing.assert_allclose([answer["pose"] for answer in answers], wanted, atol=2e-3)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "live/poses.txt"), wanted, atol=2e-3)
    assert payloads(tmp_path / "kept.pcap") == payloads(street / "drive.pcap")
    assert (tmp_path / "live/report.html").exists()


def test_a_live_survey_makes_the_captures_map(street, tmp_path):
    port = free_port()
    wanted = json.loads(
        run("map", "survey", street / "drive.pcap", "-o", tmp_path / "a.plmap", "--json").stdout
    )
    with listening(
        "map", "survey", f"udp://127.0.0.1:{port}", "-o", tmp_path / "b.plmap", "--json"
    ) as engine:
        assert replay(engine, street, port)[-1]["status"] == "ok"
        summary, errors = stop(engine)
    assert summary["scans"] == 8 and summary["points"] == pytest.approx(wanted["points"], rel=0.01)
    assert "b.plmap.pcap" in errors and len(payloads(tmp_path / "b.plmap.pcap")) == 600


def test_a_livox_is_densified_live(tmp_path_factory, tmp_path):
    packets, port = payloads(simulate(tmp_path_factory, "avia", 1, 1) / "drive.pcap"), free_port()
    with listening("densify", f"udp://127.0.0.1:{port}", "-o", tmp_path, "--json", "--streaming") as engine:
        send(packets[:80], port)  # no more than the smallest socket buffer holds
        summary, _ = stop(engine)
    assert summary["frames"] == 1 and summary["dense_pixels"] > summary["measured_pixels"] > 3000


def test_only_the_given_address_and_ports_are_heard(street, tmp_path):
    packets, ports = payloads(street / "drive.pcap"), [free_port(), free_port()]
    with listening("odometry", "udp://127.0.0.1:{},{}".format(*ports), "-o", tmp_path, "--json") as engine:
        send(packets[300:375], ports[0], "127.0.0.2")
        send(packets[:75], ports[1])
        engine.stdout.readline()
        send([b"noise"] * 3, ports[0])
        summary, errors = stop(engine)
    assert (summary["frames"], summary["foreign_packets"]) == (1, 3) and "foreign packets" in errors


def test_a_run_with_no_frames_leaves_earlier_files(tmp_path):
    for name in "poses.txt", "kept.pcap":
        (tmp_path / name).write_text("earlier")
    address = f"udp://127.0.0.1:{free_port()}"
    with listening(
        "odometry", address, "-o", tmp_path, "--json", "--record", tmp_path / "kept.pcap"
    ) as engine:
        assert "is in use" in run("odometry", address, "-o", tmp_path, status=1).stderr
        assert "no frame has come" in engine.stderr.readline()
        assert stop(engine)[0] == {"frames": 0}
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "poses.txt": "earlier",
        "kept.pcap": "earlier",
    }


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "127.0.0.1",
        "127.0.0.1:",
        "127.0.0.1:0",
        "127.0.0.1:65536",
        "localhost:2368",
        "127.0.0.1:23x",
        "127.0.0.1:1,",
        "127.0.0.1:1,2,3,4,5",
        ":2368",
    ],
)
def test_a_wrong_address_is_refused(tmp_path, rest):
    assert "is not an IPv4 address" in run("odometry", f"udp://{rest}", "-o", tmp_path, status=1).stderr


def test_what_needs_a_recording_is_refused(street, tmp_path):
    live = ["run", street / "map.plmap", "udp://127.0.0.1:2368", "-o", tmp_path]
    assert "recorded drive" in run(*live, "--resume", status=2).stderr
    assert "only its own readings" in run(*live, "--gps", street / "gps.txt", status=1).stderr
    assert "coordinate system" in run(*live, "--gps", live[2], status=1).stderr
    assert "take a live sensor" in run("info", live[2], status=1).stderr
    assert (
        "for a live sensor"
        in run("odometry", street / "drive.pcap", "-o", tmp_path, "--record", tmp_path / "a", status=1).stderr
    )


@pytest.mark.parametrize(("given", "expected"), [(None, "passive"), ("active", "active")])
def test_a_live_runs_threads_sleep_unless_the_user_has_chosen(tmp_path, monkeypatch, given, expected):
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    if given:
        monkeypatch.setenv("OMP_WAIT_POLICY", given)
    with listening("odometry", f"udp://127.0.0.1:{free_port()}", "-o", tmp_path) as engine:
        child = Path(f"/proc/{engine.pid}/task/{engine.pid}/children").read_text().strip()
        assert f"OMP_WAIT_POLICY={expected}" in Path(f"/proc/{child}/environ").read_text().split("\0")
