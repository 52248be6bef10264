import numpy as np
import pytest

import edge
from benchmarks import clean_change
from tests.support.electrodes import CAP, RATE, cap


def test_a_cleaner_that_shrinks_everything_is_charged_for_it(monkeypatch):
    def shrink(signal, rate, names, **_):
        filter_ = clean_change.Settings().new_filter(rate, len(names))
        return 0.8 * np.hstack((filter_.push(signal), filter_.flush()))

    monkeypatch.setattr(edge, "clean", shrink)
    change, *parts, lost = clean_change.measure(edge.Recording(cap(8), RATE, CAP), None)
    assert (change, lost, sum(parts)) == pytest.approx((0.2, 0.2, 1), abs=0.02)
