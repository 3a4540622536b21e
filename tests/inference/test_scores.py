import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from gmrf.inference.scores import Scores


def test_scores_follow_their_definitions():
    errors, sd = np.array([1.0, -7.0]), np.array([1.0, 2.0])
    crps = [
        quad(lambda x, s=s: norm.cdf(x / s) ** 2, -np.inf, e)[0]
        + quad(lambda x, s=s: norm.sf(x / s) ** 2, e, np.inf)[0]
        for e, s in zip(errors, sd, strict=True)
    ]
    scores = Scores.of(errors, sd)
    assert (scores.count, scores.mae, scores.coverage) == (2, 4, 0.5)
    assert scores.rmse == pytest.approx(5)
    assert scores.crps == pytest.approx(np.mean(crps))
    assert scores.interval_score == pytest.approx(3 * 1.959964 + 20 * (7 - 2 * 1.959964))
