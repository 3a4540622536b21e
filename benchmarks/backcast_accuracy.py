"""Hide early readings of three real networks, and score their backcasts beside two baselines.

Usage: python benchmarks/backcast_accuracy.py MONITORING_FOLDER [midwest|new-york|germany]

The folder holds `ozone2.csv`, `ozone_NY.csv` and `germany_pm10.csv`, with their stations' tables.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from backcast_baselines import hide_past, regression, station_mean

import gmrf

MIDWEST = np.array([1, 7, 12, 29, 47, 2, 8, 19, 34, 57, 3, 6, 9, 10, 27, 28, 35, 39, 62, 63]) - 1
SETTINGS = [
    {},
    {"transform": "sqrt"},
    {"whiten": True},
    {"calibrate": True},
    {"whiten": True, "calibrate": True},
    {"method": "em"},
    {"method": "moments"},
]


def midwest(folder):
    truth = pd.read_csv(folder / "ozone2.csv", index_col=0, parse_dates=True).iloc[:, MIDWEST]
    degrees = pd.read_csv(folder / "ozone2_stations.csv", dtype={"station": str}, index_col=0)
    hidden = np.arange(len(truth))[:, None] < np.repeat([60, 30, 0], [5, 5, 10])
    coords = 111.2 * degrees * [np.cos(np.radians(41.1641)), 1]
    return gmrf.Staircase(coords.set_axis(["east", "north"], axis=1)), truth, truth.mask(hidden)


def new_york(folder):
    truth = pd.read_csv(folder / "ozone_NY.csv", index_col=0, parse_dates=True).filter(like="sqO3")
    degrees = pd.read_csv(folder / "location_NY.csv", index_col=0)[["long", "lat"]]
    truth.columns = pd.MultiIndex.from_product([degrees.index, range(4)])
    hidden = np.isnan(hide_past(truth.to_numpy(), 4))
    return gmrf.Staircase(degrees, lonlat=True), truth, truth.mask(hidden)


def germany(folder):
    truth = pd.read_csv(folder / "germany_pm10.csv", index_col=0, parse_dates=True)
    degrees = pd.read_csv(folder / "germany_pm10_stations.csv", index_col=0)[["lon", "lat"]]
    hidden = np.isnan(hide_past(truth.to_numpy()))
    return gmrf.Staircase(degrees, lonlat=True), truth, truth.mask(hidden)


def row(name, parts, truth, hidden, seconds=""):
    mean, lower, upper, truth = (np.asarray(each)[hidden] for each in (*parts, truth))
    rmse, coverage = (
        np.mean((mean - truth) ** 2) ** 0.5,
        np.mean((lower <= truth) & (truth <= upper)),
    )
    print(f"| {name} | {rmse:.3f} | {coverage:.3f} | {np.mean(upper - lower):.2f} | {seconds} |")


def score(model, truth, visible):
    hidden = (visible.isna() & truth.notna()).to_numpy()
    print(f"| {hidden.sum()} hidden | RMSE | Coverage | Width | Seconds |\n|---|---|---|---|---|")
    for baseline in (station_mean, regression):
        mean, half_width = baseline(visible.to_numpy())
        row(baseline.__name__, (mean, mean - half_width, mean + half_width), truth, hidden)
    for settings in SETTINGS:
        name = ", ".join(f"{key}={value!r}" for key, value in settings.items()) or "default"
        start = time.perf_counter()
        try:
            prediction = model.fit(visible, **settings).predict()
        except gmrf.InputError as error:
            print(f"| {name} | refused: {error} |")
            continue
        seconds = f"{time.perf_counter() - start:.1f}"
        row(name, (prediction.mean, *prediction.interval()), truth, hidden, seconds)


if __name__ == "__main__":
    cases = {"midwest": midwest, "new-york": new_york, "germany": germany}
    for case in sys.argv[2:] or cases:
        print(f"\n{case}\n")
        score(*cases[case](Path(sys.argv[1])))
