"""Simulate a spatial factor model many times, fit each data set, and draw the estimates.

Usage: python examples/factor_simulation.py PICTURE [--factors 2] [--data-sets 50] [--side 10]

With one factor, two Poisson and two Gamma variables have known loadings, shapes and range. With two
factors, six variables of all five families have unknown loadings and range.
"""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import trange

import gmrf

ONE_FACTOR = {
    "family": ["poisson", "poisson", "gamma", "gamma"],
    "intercepts": [1.5, 2.0, 0.0, 0.5],
    "trials": None,
    "known": {"loadings": [0.8, 0.6, -0.5, 0.7], "gamma_shape": [5, 10], "range": 0.2},
    "unknown": {"specific": [0.2, 0.15, 0.25, 0.2]},
}
TWO_FACTORS = {
    "family": ["poisson", "poisson", "gamma", "binomial", "negative_binomial", "gaussian"],
    "intercepts": [2.0, 2.0, 0.0, 0.0, 2.0, 1.0],
    "trials": 30,
    "known": {"gamma_shape": 10, "size": 20, "nugget": 0.05},
    "unknown": {
        "loadings": [[0.9, 0], [0.1, 0.8], [0.6, -0.5], [0.5, 0.7], [-0.6, 0.4], [0.7, 0.3]],
        "specific": [0.2, 0.15, 0.25, 0.2, 0.2, 0.15],
        "range": 0.2,
    },
}


def labelled(intercepts, params):
    """One named number for each entry."""
    arrays = {"intercept": np.ravel(intercepts), **params}
    return {
        f"{name} {','.join(str(each + 1) for each in index)}".strip(): value
        for name, array in arrays.items()
        for index, value in np.ndenumerate(array)
    }


def estimates_of(fit, unknown):
    params = {name: fit.params[name] for name in unknown}
    if "loadings" in unknown:  # they are defined only up to a rotation
        params["loadings"] = fit.rotated_loadings(unknown["loadings"])
    return labelled(fit.coef, params)


def study(factors, data_sets, side):
    """The true values, the MCEM and Laplace estimates, and the number of fits that converged."""
    design = ONE_FACTOR if factors == 1 else TWO_FACTORS
    known, unknown, trials = design["known"], design["unknown"], design["trials"]
    coords = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    model = gmrf.FactorModel(coords, gmrf.Exponential(), design["family"], factors)
    fits = []
    for seed in trange(data_sets, disable=None):
        Y = model.sample(known | unknown, rng=seed, mean=design["intercepts"], trials=trials)
        fits.append(model.fit(Y, trials=trials, fixed=known, draws=1000))
    return (
        pd.Series(labelled(design["intercepts"], unknown)),
        pd.DataFrame([estimates_of(fit, unknown) for fit in fits]),
        pd.DataFrame([estimates_of(fit.laplace, unknown) for fit in fits]),
        sum(fit.converged for fit in fits),
    )


def histograms(truth, estimates, columns):
    rows = -(-len(truth) // columns)
    figure = Figure((2.6 * columns, 2.1 * rows + 0.5), 110, layout="constrained")
    for number, name in enumerate(truth.index):
        axes = figure.add_subplot(rows, columns, number + 1, xlabel=name)
        axes.hist(estimates[name], bins=10, color="lightsteelblue")
        axes.axvline(truth[name], color="black", label="true value")
        axes.axvline(estimates[name].mean(), color="crimson", linestyle="--", label="mean estimate")
        axes.locator_params(axis="y", integer=True)
    figure.supylabel("data sets")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture")
    parser.add_argument("--factors", type=int, choices=(1, 2), default=1)
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--side", type=int, default=10, help="of the square grid of sites")
    options = parser.parse_args()
    truth, mcem, laplace, converged = study(options.factors, options.data_sets, options.side)
    table = {"true": truth, "Laplace": laplace.mean(), "MCEM": mcem.mean(), "sd": mcem.std()}
    print(pd.DataFrame(table).round(3).to_string())
    print(f"{converged} of {options.data_sets} fits converged")
    histograms(truth, mcem, columns=3 + options.factors).savefig(options.picture)
