"""The Bluetooth boards' decoders, as plain functions of bytes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.boards.bluetooth import ganglion, muse, unicorn
from tests.support import headsets

PACKETS = 130
# The emulator, its decoder, the channels, the samples in a packet, and the most that the board's rounding takes.
BOARDS = {
    "muse": (headsets.Muse, muse.Decoder, 4, 12, 1e-9),
    "athena": (headsets.Athena, muse.AthenaDecoder, 4, 16, 1e-9),
    "ganglion": (headsets.Ganglion, ganglion.Decoder, 4, 2, 0.06),
    "unicorn": (headsets.Unicorn, unicorn.Decoder, 8, 1, 1e-9),
}
every_board = pytest.mark.parametrize("board", BOARDS)


def noise(channels):
    return np.random.default_rng(0).normal(0, 30, (channels, 16 * PACKETS))


def decode(decoder, notifications):
    by_uuid = isinstance(decoder, muse.Decoder | muse.AthenaDecoder)
    return np.hstack([decoder.push(uuid, data) if by_uuid else decoder.push(data) for uuid, data in notifications])


class Trial:
    """Packets whose counter wraps on the way, for a test to spoil."""

    def __init__(self, board, packets=PACKETS):
        emulator, self.decoder, channels, self.samples, self.rounding_uv = BOARDS[board]
        headset = emulator(noise(channels))
        headset.first_counter = -20
        self.packets = [headset.packet(index) for index in range(packets)]
        self.expected = headset.sent[:, : packets * self.samples]

    def expect_lost(self, packet, rows=slice(None)):
        self.expected[rows, packet * self.samples : (packet + 1) * self.samples] = np.nan

    def check(self):
        decoded = decode(self.decoder(), [each for packet in self.packets for each in packet])
        np.testing.assert_allclose(decoded, self.expected, atol=self.rounding_uv)


@every_board
@given(lost=st.sets(st.integers(1, 30), max_size=6))
def test_each_lost_packet_is_a_gap_of_its_own_length(board, lost):
    trial = Trial(board, 40)
    for packet in lost:
        trial.packets[packet] = []
        trial.expect_lost(packet)
    trial.check()


@every_board
def test_a_long_loss_across_the_counters_wrap_keeps_the_time(board):
    trial = Trial(board)
    for packet in range(70, 115) if board == "ganglion" else range(3, 48):
        trial.packets[packet] = []
        trial.expect_lost(packet)
    trial.check()


@every_board
@given(swapped=st.sets(st.integers(1, 10)), repeated=st.integers(1, 30))
def test_packets_that_change_places_or_come_twice_lose_nothing(board, swapped, repeated):
    trial = Trial(board, 40)
    trial.packets[repeated] *= 2
    for at in swapped:
        trial.packets[3 * at], trial.packets[3 * at + 1] = trial.packets[3 * at + 1], trial.packets[3 * at]
    trial.check()


@pytest.mark.parametrize(
    ("board", "place"), [("muse", 0), ("muse", 1), ("ganglion", 0), ("unicorn", 39), ("unicorn", 42)]
)
@given(change=st.integers(1, 90))
def test_a_garbled_counter_costs_its_own_samples_and_no_more(board, place, change):
    trial = Trial(board, 40)
    uuid, data = trial.packets[25][0]
    trial.packets[25][0] = uuid, data[:place] + bytes([(data[place] + change) % 256]) + data[place + 1 :]
    trial.expect_lost(25, 3 if board == "muse" else slice(None))
    trial.check()


@every_board
@given(keep=st.integers(0, 19))
def test_a_packet_that_is_cut_short_costs_its_own_samples_and_no_more(board, keep):
    trial = Trial(board, 20)
    uuid, data = trial.packets[9][0]
    trial.packets[9][0] = uuid, data[:keep]
    trial.expect_lost(9, 3 if board == "muse" else slice(None))
    trial.check()


@pytest.mark.parametrize("decoder", [*(each[1] for each in BOARDS.values()), ganglion.DifferenceDecoder])
@given(st.lists(st.binary(max_size=250) | st.binary(min_size=20, max_size=20), min_size=1, max_size=20))
def test_any_bytes_give_samples_or_nothing(decoder, packets):
    uuid = headsets.MUSE(0x13 if decoder is muse.AthenaDecoder else 3)
    assert not np.isinf(decode(decoder(), [(uuid, data) for data in packets])).any()


def test_a_counter_that_starts_again_costs_one_packet_of_time():
    headset = headsets.Unicorn(noise(8))
    headset.first_counter = 10**6
    before = [headset.packet(index)[0] for index in range(10)]
    headset.first_counter = -10
    decoded = decode(unicorn.Decoder(), before + [headset.packet(index)[0] for index in range(10, 20)])
    np.testing.assert_allclose(decoded, np.insert(headset.sent[:, :20], 10, np.nan, axis=1))


def test_a_muse_goes_on_when_one_electrode_is_never_heard():
    trial = Trial("muse", 20)
    decoded = decode(muse.Decoder(), [each for packet in trial.packets for each in packet[1:]])
    trial.expected[3] = np.nan
    np.testing.assert_allclose(decoded, trial.expected[:, : 17 * 12])


@given(cuts=st.lists(st.integers(0, 900), max_size=8))
def test_the_way_a_unicorns_bytes_are_split_changes_nothing(cuts):
    trial = Trial("unicorn", 20)
    data, edges = bytes(3) + b"".join(packet[0][1] for packet in trial.packets), [0, *sorted(cuts), None]
    trial.packets = [[("", data[start:end])] for start, end in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    trial.check()


def test_each_boards_extremes_read_as_its_rails():
    low_then_high = b"\0\0" + bytes(9) + b"\xff" * 9
    decoded = decode(muse.Decoder(), [(uuid, low_then_high) for uuid in muse.ELECTRODES])
    np.testing.assert_allclose(decoded[:, [0, -1]], [[-1000, 999.5]] * 4, atol=0.02)
    packet = b"\xc0\x00\x0f" + b"\x7f\xff\xff\x80\x00\x00" * 4 + bytes(16) + b"\r\n"
    np.testing.assert_allclose(unicorn.Decoder().push(packet)[:2, 0], [750_000, -750_000], atol=0.2)


@pytest.mark.parametrize("bits", [18, 19])
@pytest.mark.parametrize(
    ("emulator", "decoder"), [(headsets.Ganglion, ganglion.Decoder), (headsets.OldGanglion, ganglion.DifferenceDecoder)]
)
def test_both_ganglion_firmwares_are_read_with_and_without_the_accelerometer(emulator, decoder, bits):
    headset = emulator(noise(4) + np.array([[-9000], [-50], [50], [9000]]))
    headset.bits = bits
    decoded = decode(decoder(), [headset.packet(index)[0] for index in range(202)])
    np.testing.assert_allclose(decoded[:, :402], headset.sent[:, :402], atol=0.12)


def test_firmware_2_has_no_level_from_a_loss_to_the_next_whole_sample():
    headset = headsets.OldGanglion(noise(4))
    packets = [headset.packet(index)[0] for index in range(404) if index not in (50, 202)]
    expected = headset.sent[:, :804].copy()
    expected[:, 99:201] = expected[:, 402:603] = np.nan
    np.testing.assert_allclose(decode(ganglion.DifferenceDecoder(), packets), expected, atol=0.12)


@pytest.mark.parametrize(("preset", "samples", "battery_percent"), [("p21", 7424, 89), ("p1041", 2864, 80)])
def test_a_real_athenas_notifications_decode_with_no_sample_lost(shared_data, preset, samples, battery_percent):
    lines = (shared_data / f"formats/athena/notifications_{preset}.tsv").read_text().splitlines()
    notifications = [(line.split()[1], bytes.fromhex(line.split()[2])) for line in lines]
    whole = decode(decoder := muse.AthenaDecoder(), notifications)
    assert whole.shape == (4, samples)
    assert (whole.min(), whole.max()) == pytest.approx((-725, 725), abs=0.1)
    assert decoder.battery_percent == pytest.approx(battery_percent, abs=1)
    notifications[200:202] = notifications[201], notifications[200]
    np.testing.assert_array_equal(decode(muse.AthenaDecoder(), notifications), whole)
    spoilt = decode(muse.AthenaDecoder(), notifications[:100] + notifications[101:])
    assert 0 < np.isnan(spoilt[0]).sum() <= 28
    np.testing.assert_array_equal(spoilt[np.isfinite(spoilt)], whole[np.isfinite(spoilt)])
