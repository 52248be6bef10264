"""An output that fails is reported and tried again, while detection and saving go on."""

import json
import socket

import pytest

import edge
from firmware_bridge.outputs import gpio, guard, saving
from tests.support.running import Receiver, pins, running, wait_for  # noqa: F401


@pytest.fixture
def receiver(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "FIRST_RETRY_S", 0.1)
    monkeypatch.setattr(guard, "LAST_RETRY_S", 0.1)
    with Receiver(tmp_path / "alerts") as receiver:
        yield receiver


def test_an_led_that_fails_at_the_start_and_again_later(pins, receiver, tmp_path, capsys):  # noqa: F811
    squatter = gpio.Led(17)
    with running("--demo", "--led", 17, "--serial", receiver.port, "--save", tmp_path / "a.bdf", "--jsonl") as codes:
        receiver.expect("FAULT", "led")
        squatter.close()
        receiver.expect("OK", "clean")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(gpio.Led, "show", lambda *_: 1 / 0)
            receiver.expect("FAULT", "led")
            receiver.expect("ALERT", "eye")
    assert codes == [0]
    out, err = capsys.readouterr()
    assert err.index("GPIO 17") < err.index("recovered") < err.index("the LED has failed: ZeroDivisionError")
    last = json.loads(out.splitlines()[-1])
    assert edge.read_recording(tmp_path / "a.bdf").signal.shape[1] >= 250 * (last["start_s"] + 1) - 1


def test_a_port_that_is_taken_is_served_once_it_is_free(receiver, capsys):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        with running("--demo", "--web", port, "--serial", receiver.port, "--quiet") as codes:
            receiver.expect("FAULT", "web")
            squatter.close()
            receiver.expect("OK", "clean")
    assert codes == [0]
    err = capsys.readouterr().err
    assert err.index("choose another port") < err.index(f"live page: http://127.0.0.1:{port}/")


def test_a_service_waits_for_its_folder(receiver, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "RETRY_S", 0.1)
    (tmp_path / "stick").write_text("not mounted")
    with running("--demo", "--wait", "--save", tmp_path / "stick/eeg", "--serial", receiver.port, "--quiet") as codes:
        receiver.expect("FAULT", "save")
        (tmp_path / "stick").unlink()
        (path,) = wait_for(lambda: list(tmp_path.glob("stick/eeg/*.bdf")))
    assert codes == [1]
    assert edge.read_recording(path).signal.size
