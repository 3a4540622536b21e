"""Simulated networks."""

import numpy as np
import pandas as pd

import gmrf

PARAMS = {"sigma2": 4.0, "range": 0.6, "nugget": 0.4, "nu": 25.0, "coef_variance": 0.3}


def network(stations=8, times=60, seed=0, **params):
    """Coordinates, complete records, and the same with two thirds of the stations opening late."""
    rng = np.random.default_rng(seed)
    coords, starts = rng.random((stations, 2)), np.resize([times // 2, 0, times // 4], stations)
    truth = gmrf.Staircase(coords).sample(PARAMS | params, times, starts=starts, mean=20, rng=rng)
    readings = truth.copy()
    readings[np.arange(times)[:, None] < starts] = np.nan
    return coords, truth, readings


def labelled(coords, readings):
    names = [f"{number:03}" for number in range(7, 7 + len(coords))]
    dates = pd.date_range("2005-01-01", periods=len(readings))
    return pd.DataFrame(coords, names, ["x", "y"]), pd.DataFrame(readings, dates, names)


def covered(prediction, truth, level=0.95):
    lower, upper = prediction.interval(level)
    return np.asarray((lower <= truth) & (truth <= upper))
