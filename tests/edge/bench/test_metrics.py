import numpy as np
import pytest
from sklearn import metrics as oracle

from edge.bench import metrics


@pytest.mark.parametrize("seed", range(5))
def test_the_figures_are_those_of_scikit_learn(seed):
    random = np.random.default_rng(seed)
    truth, said = random.integers(0, 3, 200), random.integers(0, 4, 200)  # one class is said, but never true
    scores = (random.random(200) + 0.2 * (truth > 0)).round(1)  # with ties
    assert metrics.auroc(metrics.count_scores(truth, scores)) == pytest.approx(oracle.roc_auc_score(truth > 0, scores))
    assert metrics.label_figures(metrics.count_labels(truth, said, 4)) == pytest.approx(
        {
            "accuracy": oracle.accuracy_score(truth, said),
            "macro_f1": oracle.f1_score(truth, said, labels=[0, 1, 2], average="macro"),
            "detected": np.mean(said[truth > 0] > 0),
            "false_alarms": np.mean(said[truth == 0] > 0),
        }
    )


def test_what_the_data_cannot_give_is_nan_without_a_warning():
    assert np.isnan(metrics.auroc(metrics.count_scores([0, 0], [0.1, 0.2])))
    assert np.isnan(metrics.label_figures(metrics.count_labels([0], [0], 2))["detected"])
    assert np.isnan(metrics.ratio_db(0, 0)) and np.isnan(metrics.rrmse(0, 0))


def test_a_tenth_of_the_amplitude_is_20_db():
    assert (metrics.ratio_db(100, 1), metrics.rrmse(1, 100)) == pytest.approx((20, 0.1))
