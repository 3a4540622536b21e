"""The accuracy that the docs report, held as limits."""

import numpy as np
import pytest

import gmrf
from gmrf.inference.scores import Scores


def heaton_scores(path):
    case = np.load(path)
    test = np.isnan(case["masked"]) & ~np.isnan(case["truth"])
    filled = gmrf.fill(case["masked"])
    assert filled.fit.converged
    return Scores.of((filled.mean - case["truth"])[test], filled.sd[test])


def test_heaton_satellite(shared_data):
    scores = heaton_scores(shared_data / "heaton" / "satellite.npz")
    assert scores.mae <= 1.09
    assert scores.rmse <= 1.48
    assert scores.crps <= 0.77
    assert scores.interval_score <= 6.3
    assert scores.coverage == pytest.approx(0.95, abs=0.02)


def test_heaton_simulated(shared_data):
    scores = heaton_scores(shared_data / "heaton" / "simulated.npz")
    assert scores.rmse <= 0.82
    assert scores.coverage == pytest.approx(0.95, abs=0.01)
