import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.errors import EdgeError
from firmware_bridge.boards.brainflow_board import BrainFlowBoard
from firmware_bridge.boards.choose import make_board
from firmware_bridge.boards.cyton import NAMES, Cyton, Decoder
from firmware_bridge.run.config import Config
from tests.support.cyton import EmulatedCyton, quantized, sample_bytes
from tests.support.running import wait_for


def noise(channels, samples):
    signal = np.random.default_rng(0).uniform(-187_500, 187_500, (channels, samples))
    signal[:4, 1] = -200_000, 200_000, 0, -0.03  # both rails, zero and minus one count
    return signal


def read(source, samples):
    chunks = []
    with source:
        wait_for(lambda: chunks.append(source.read()) or sum(chunk.shape[1] for chunk in chunks) >= samples)
    return np.hstack(chunks)


def decode(parts, daisy=False):
    decoder = Decoder(daisy)
    return np.hstack([decoder.push(part) for part in (*filter(None, parts), b"")])


@pytest.mark.parametrize(("name", "channels"), [("cyton", 8), ("cyton-daisy", 16)])
def test_both_drivers_give_the_same_samples_and_gaps_from_the_same_bytes(tmp_path, name, channels):
    signal, port = noise(channels, 600), str(tmp_path / "cyton")
    expected = quantized(signal)
    lost = [100, *range(250, 262), 400, 402]
    expected[:, lost] = np.nan
    drivers = Cyton(port, daisy=channels == 16), BrainFlowBoard(name, port)
    for driver in drivers:
        with EmulatedCyton(port, signal, speed=10, loop=False) as board:
            board.lost = set(lost)
            np.testing.assert_allclose(read(driver, 600), expected, rtol=1e-12)
            wait_for(lambda: board.commands.endswith(b"vdbs"))
    assert len({(driver.channel_names, driver.sampling_rate, driver.rail_uv) for driver in drivers}) == 1


@given(st.lists(st.integers(0, 33 * 40), max_size=20), st.booleans())
def test_the_way_bytes_are_split_changes_nothing(cuts, daisy):
    signal = noise(16 if daisy else 8, 20)
    data = b"".join(sample_bytes(index + 250, sample) for index, sample in enumerate(signal.T))
    edges = [0, *sorted(cuts), len(data)]
    parts = [data[start:end] for start, end in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    np.testing.assert_allclose(decode(parts, daisy), quantized(signal)[:, daisy:])


@given(st.binary(min_size=1, max_size=300), st.integers(2, 32), st.booleans())
def test_garbage_inside_a_packet_costs_that_sample_and_keeps_the_time(garbage, place, daisy):
    signal = noise(16 if daisy else 8, 20)
    packets = [sample_bytes(index, sample) for index, sample in enumerate(signal.T)]
    packets[10] = packets[10][:place] + garbage + packets[10][place:]
    expected = quantized(signal)
    expected[:, 10] = np.nan
    np.testing.assert_allclose(decode([b"".join(packets)], daisy), expected[:, daisy:])


def test_a_stray_or_repeated_packet_is_not_a_sample():
    signal = noise(8, 10)
    packets = [sample_bytes(index, sample) for index, sample in enumerate(signal.T)]
    packets[3:3] = [sample_bytes(200, np.ones(8))]
    packets[7:7] = packets[6:7]
    np.testing.assert_allclose(decode(packets), quantized(signal))


def test_half_a_daisy_sample_is_a_lost_sample():
    signal = noise(16, 10)
    packets = [sample_bytes(index, sample) for index, sample in enumerate(signal.T)]
    packets[3], packets[4] = packets[3][:33], packets[4][33:]
    expected = quantized(signal)
    expected[:, 3:5] = np.nan
    np.testing.assert_allclose(decode(packets, daisy=True), expected[:, 1:])


@pytest.mark.parametrize("driver", ["builtin", "brainflow"])
def test_a_daisys_invalid_first_sample_raises_no_alert(tmp_path, driver):
    signal = np.random.default_rng(0).normal(0, 10, (16, 500)) + np.linspace(-40_000, 40_000, 16)[:, None]
    with EmulatedCyton(tmp_path / "cyton", signal, speed=10, loop=False) as board:
        received = read(make_board(Config(board="cyton-daisy", port=board.port, driver=driver)), 500)
    assert edge.detect(received, 125, NAMES) == edge.detect(quantized(signal), 125, NAMES)


def test_a_daisy_is_switched_off_when_only_the_cyton_is_asked_for(tmp_path):
    signal = noise(16, 100)
    with EmulatedCyton(tmp_path / "cyton", signal, speed=10, loop=False) as board:
        np.testing.assert_allclose(read(Cyton(board.port), 100), quantized(signal[:8]))


def test_an_absent_daisy_and_a_board_that_is_off_are_named(tmp_path):
    with EmulatedCyton(tmp_path / "cyton", noise(8, 10)) as board:
        with pytest.raises(EdgeError, match="has no Daisy"):
            Cyton(board.port, daisy=True).open()
        board.powered = False
        for driver in (Cyton(board.port), BrainFlowBoard("cyton", board.port)):
            with pytest.raises(EdgeError, match="switch the board to PC"):
                driver.open()
