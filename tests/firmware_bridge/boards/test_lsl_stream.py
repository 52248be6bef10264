import numpy as np
import pytest

from firmware_bridge.boards import SourceError
from firmware_bridge.boards.choose import make_source
from firmware_bridge.run.config import Config
from tests.support.lsl import Amplifier, counting
from tests.support.private_network import in_private_network
from tests.support.reading import Reading
from tests.support.running import Receiver, process


def wave(*sizes):
    return lambda indices: np.outer(sizes, (-1) ** indices)


def first_sizes(**settings):
    with make_source(Config(**settings)) as source:
        signal = Reading(source).more(20).signal
    return source, np.nanmax(signal, axis=1).round(3).tolist()


@in_private_network
def test_names_units_and_rate_come_from_the_stream(tmp_path):
    channels = [
        ("Fp1", "microvolts", "EEG"),
        ("Fp2", "V", "EEG"),
        ("C3", "-3", "eeg"),  # as MNE-LSL writes millivolts
        ("C4", "\u00b5V", "EEG", "0.1"),
        ("Right AUX", "microvolts", "EEG"),
        ("7", "g", "ACC"),
    ]
    with Amplifier(wave(10, 20e-6, 0.03, 400, 50, 1), "Ada's amp", channels, rate=500):
        source, sizes = first_sizes(lsl_in="Ada's amp")
        assert (source.channel_names, source.sampling_rate) == (("Fp1", "Fp2", "C3", "C4"), 500)
        assert sizes == [10, 20, 30, 40]
        source, sizes = first_sizes(lsl_in="Ada's amp", channels=("5", "fp2"), channel_names=("Oz", "Fz"))
        assert (source.channel_names, sizes) == (("Oz", "Fz"), [50, 20])


@in_private_network
def test_what_a_stream_does_not_say_is_asked_for(tmp_path):
    with Amplifier(wave(2e-5, 3e-5), channels=[(), ()], rate=0):
        with pytest.raises(SourceError, match="--rate"):
            make_source(Config(lsl_in="amp"))
        with pytest.raises(SourceError, match="--unit V"):
            make_source(Config(lsl_in="amp", rate=250))
        source, sizes = first_sizes(lsl_in="amp", rate=250, unit="V")
        assert (source.channel_names, sizes) == (("1", "2"), [20, 30])
        with pytest.raises(SourceError, match=r"no LSL stream 'apm': .* choose from 'amp'"):
            make_source(Config(lsl_in="apm"))
        with Amplifier(counting), pytest.raises(SourceError, match="2 LSL streams are named 'amp'"):
            make_source(Config(lsl_in="amp"))


@in_private_network
def test_it_keeps_the_time_through_dropped_samples_and_the_streams_loss(tmp_path):
    amplifier = Amplifier(counting, lost=[index for index in range(10**5) if index % 100 in (3, 4)])
    with amplifier:
        source = make_source(Config(lsl_in="amp"))
        source.open()
        reading = Reading(source).more(800)
    indices = reading.signal[0, 300:800]  # in the first second, the stamps have yet to prove steady
    expected = np.arange(500) + np.nanmin(indices - np.arange(500))
    np.testing.assert_array_equal(indices, np.where(np.isin(expected % 100, (3, 4)), np.nan, expected))

    reading.until(lambda: "LSL stream 'amp'" in (source.fault or ""))
    with Amplifier(counting, rate=500):
        reading.until(lambda: "another rate" in source.fault)
    with amplifier:
        reading.until(lambda: not source.fault and np.isfinite(reading.signal[0, -1]))
    source.close()
    slipped = reading.signal[0, -1] - (expected[0] - 300 + reading.signal.shape[1] - 1)
    assert abs(slipped) < 250, slipped


@in_private_network
def test_with_wait_an_absent_stream_is_a_fault_on_the_alerts_until_it_comes(tmp_path):
    with Receiver(tmp_path / "alerts") as alerts:
        flags = ("--lsl-in", "amp", "--wait", "--serial", alerts.port, "--jsonl", "--duration", 2)
        with process(*flags) as run:
            alerts.expect("FAULT", "board")
            run.terminate()
            assert run.wait() == 0
        with process(*flags, "--web", 18080) as run:
            assert "there is no LSL stream 'amp'" in run.stderr.readline()
            assert "the live page starts once" in run.stderr.readline()
            with Amplifier(wave(10, 20)):
                assert len(run.communicate()[0].splitlines()) == 5
            assert run.returncode == 0


class MuseLsl(Amplifier):
    """After each loss, its stamps are 24 samples further ahead."""

    def __init__(self):
        super().__init__(counting, "Muse", rate=256)

    def _send(self):
        outlet, index = self._lsl.StreamOutlet(self._info), 0
        while not self._stop.wait(max(0, self.time_of(index) - self._lsl.local_clock())):
            if not 100 <= index % 200 < 112:
                outlet.push_sample(counting(index).tolist(), self.time_of(index + 24 * ((index + 100) // 200)))
            index += 1


@in_private_network
def test_muse_lsls_eeg_is_chosen_by_type_and_its_losses_are_true(tmp_path):
    with Amplifier(wave(1, 1), "Muse", rate=52, content="ACC"), MuseLsl(), make_source(Config(lsl_in="Muse")) as source:
        indices = Reading(source).more(600).signal[0, 300:]
    assert (
        np.isnan(indices).any() and len(set(indices[np.isfinite(indices)] - np.flatnonzero(np.isfinite(indices)))) == 1
    )


@in_private_network
def test_of_a_unicorns_seventeen_channels_eight_are_eeg(tmp_path):
    with Amplifier(wave(*range(11, 28)), "UN-2019.05.51", [()] * 17, content="Data"):
        source, sizes = first_sizes(lsl_in="UN-2019.05.51")
    assert (source.channel_names[0], sizes) == ("Fz", list(range(11, 19)))
