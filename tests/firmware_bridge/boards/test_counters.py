import numpy as np
import pytest

from firmware_bridge.boards.counters import LearnedCounter, StampCounter

INDEX = np.arange(15_000)
BURSTS = [10, 125]


def filled(counters, kept=INDEX, burst=10, true_rate=250, **options):
    """The indices in `kept`, as they come out when each burst of them arrives up to 0.1 s late."""
    now_s, chunks, rng = 0, [], np.random.default_rng(0)
    counter = LearnedCounter(250, clock=lambda: now_s, **options)
    for part in np.array_split(kept, len(kept) // burst):
        now_s = max(now_s, part[-1] / true_rate + rng.uniform(0, 0.1))
        chunks.append(counter.fill(counters[part] * 1.0, part[None] * 1.0))
    return np.hstack(chunks)[0]


@pytest.mark.parametrize("burst", BURSTS)
@pytest.mark.parametrize(
    "counters",
    [INDEX, INDEX % 256, 2 * INDEX % 256, INDEX // 12 + 7, INDEX // 2 % 100 + 101],
    ids=["endless", "byte", "by twos", "12 to a packet", "2 to a packet"],
)
def test_an_unknown_counter_is_learned_and_shows_the_gap(counters, burst):
    kept = np.delete(INDEX, range(1320, 1344))
    np.testing.assert_array_equal(filled(counters, kept, burst), np.where(np.isin(INDEX, kept), INDEX, np.nan))


@pytest.mark.parametrize("burst", BURSTS)
@pytest.mark.parametrize("true_rate", [248, 252])
def test_heavy_loss_is_believed_where_the_clock_shows_it_too(burst, true_rate):
    lost = np.random.default_rng(1).random(len(INDEX)) < 0.15
    lost[:250] = lost[-1] = False
    np.testing.assert_array_equal(filled(INDEX, INDEX[~lost], burst, true_rate), np.where(lost, np.nan, INDEX))


@pytest.mark.parametrize("counters", [np.zeros(len(INDEX)), np.random.default_rng(0).integers(256, size=len(INDEX))])
def test_a_counter_with_no_pattern_invents_no_gaps(counters):
    assert len(filled(counters)) == len(INDEX)


@pytest.mark.parametrize("burst", BURSTS)
@pytest.mark.parametrize(
    "counters",
    [(INDEX // 16) << 8 | INDEX // 2 % 8, INDEX // 4 + INDEX // 24, (INDEX + 2**24 - 2500).astype(np.float32)],
    ids=["packet and block", "shared with other packets", "through a float32"],
)
def test_a_counter_that_runs_ahead_of_the_clock_is_dropped_and_stays_so(counters, burst):
    signal = filled(counters, burst=burst)
    assert np.isnan(signal).sum() <= 1.5 * 250
    assert not np.isnan(signal[3750:]).any()


def test_a_counter_known_to_be_a_float32_invents_no_gap_and_still_shows_one():
    signal = filled((INDEX + 2**24 - 2500).astype(np.float32), np.delete(INDEX, range(5000, 5050)), float32=True)
    gap = np.flatnonzero(np.isnan(signal))
    assert (gap[0], len(gap)) == (5000, pytest.approx(50, abs=2))


def test_stamps_show_losses_only_while_they_are_steady():
    def count(stamps_s):
        counter = StampCounter(250)
        return sum(counter.fill(part, part[None]).shape[1] for part in np.array_split(stamps_s, 1000))

    assert count(np.delete(INDEX, [700, 701, 9000]) / 250.5) == len(INDEX)
    assert count(INDEX / 250 + np.random.default_rng(0).uniform(0, 0.02, 1500).repeat(10)) == len(INDEX)
