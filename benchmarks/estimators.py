"""The estimators of a lattice model side by side: the figures of docs/estimators.md.

python benchmarks/estimators.py study [--replicates N] [--picture FILE]
python benchmarks/estimators.py taper [--replicates N]
python benchmarks/estimators.py large [--side N]
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

import gmrf
from gmrf.testing import simulation_study

SIDES, THETAS = (16, 32, 64), (0.1, 0.2, 0.245)
HEADLINE, HEADLINE_FACTOR = (64, 0.2), 5  # the case that gets more replicates
METHODS = {
    "exact, true boundary": {},
    "exact, free boundary": {},
    "Whittle, plain": {"method": "whittle", "variant": "plain"},
    "Whittle, Guyon": {"method": "whittle", "variant": "guyon"},
    "Whittle, tapered": {"method": "whittle"},
    "Whittle, debiased": {"method": "whittle", "variant": "debiased"},
    "debiased, 30 % missing": {"method": "whittle"},
    "pseudo-likelihood": {"method": "pseudolikelihood"},
    "coding": {"method": "coding"},
}
FIGURES = ("bias × side", "RMSE × side", "coverage of 95 % intervals", "ms a fit")


def measure(name, side, theta, replicates):
    """The four FIGURES, for a window on a stationary first-order CAR."""
    truth, free = (
        gmrf.CAR(gmrf.Grid((side, side), boundary=boundary), isotropic=True)
        for boundary in ("stationary", "free")
    )
    model, seconds = truth if "true" in name else free, []

    def fit(_, y):
        start = time.process_time()
        result = model.fit(y, **METHODS[name])
        seconds.append(time.process_time() - start)
        return result

    gaps = np.random.default_rng(1).random((side, side)) < 0.3 * ("missing" in name)
    found = simulation_study(fit, truth, {"theta": theta, "sigma2": 1}, replicates, gaps=gaps)
    bias, rmse, coverage = (t["theta"].value[0] for t in (found.bias, found.rmse, found.coverage))
    return side * bias, side * rmse, coverage, 1000 * np.median(seconds)


def study(options):
    results = np.empty((len(METHODS), len(SIDES), len(THETAS), len(FIGURES)))
    print("| Side | Method |", *(f"θ = {theta} |" for theta in THETAS), "ms |")
    for j, side in enumerate(SIDES):
        for i, name in enumerate(METHODS):
            for k, theta in enumerate(THETAS):
                factor = HEADLINE_FACTOR if (side, theta) == HEADLINE else 1
                results[i, j, k] = measure(name, side, theta, factor * options.replicates)
            cells = (f"{b:+.2f}, {r:.2f}, {100 * c:.1f} % |" for b, r, c, _ in results[i, j])
            print(f"| {side} | {name} |", *cells, f"{results[i, j, 1, 3]:.0f} |", flush=True)
    if options.picture:
        picture(results).savefig(options.picture)


def picture(results):
    figure = Figure((10, 9), 90, layout="constrained")
    panels = figure.subplots(len(FIGURES), len(THETAS), sharex=True)
    for (row, column), axes in np.ndenumerate(panels):
        for name, values, marker in zip(METHODS, results, "oo^^^ssDD", strict=True):
            axes.plot(SIDES, values[:, column, row], marker=marker, markersize=4, label=name)
        axes.set_xscale("log")
        axes.set_xticks(SIDES, SIDES)
        axes.minorticks_off()
        if row in (0, 2):
            axes.axhline(0.95 * (row == 2), color="black", linewidth=0.6)
        if row == 3:
            axes.set(yscale="log", xlabel="side of the grid")
        axes.set(title=f"θ = {THETAS[column]}" * (row == 0), ylabel=FIGURES[row] * (column == 0))
    for axes in panels[3, ::2]:  # times hardly depend on θ, so the middle one stands for all
        axes.remove()
    for axes in panels[2, ::2]:
        axes.tick_params(labelbottom=True)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def taper(options):
    """The RMSE of θ over that of the best share, for windows cut from a large torus."""
    factors = (0, 0.5, 1, 2, 4)
    print("model, theta, side: shares of", factors, "over the root of the side")
    for kind, theta in [(gmrf.CAR, 0.2), (gmrf.CAR, 0.249), (gmrf.SAR, 0.24), (gmrf.SAR, 0.2495)]:
        torus = kind(gmrf.Grid((256, 256), boundary="torus"), isotropic=True)
        fields = torus.sample({"theta": theta, "sigma2": 1}, options.replicates, rng=0)
        for side in (32, 128):
            model = kind(gmrf.Grid((side, side)), isotropic=True)
            estimates = [
                [
                    model.fit(y, method="whittle", taper=f / side**0.5).params["theta"][0]
                    for f in factors
                ]
                for y in fields[:, :side, :side]
            ]
            rmse = np.sqrt(np.mean((np.array(estimates) - theta) ** 2, axis=0))
            print(kind.__name__, theta, side, (rmse / rmse.min()).round(2), flush=True)


def large(options):
    """The best of five runs, taken in turns. Memory is what a call allocates at its peak."""
    shape, params = (options.side,) * 2, {"theta": [0.3, 0.25, -0.05, -0.02], "sigma2": 1}
    image = gmrf.CAR(gmrf.Grid(shape, boundary="torus"), order=2).sample(params, rng=0, mean=5)
    model = gmrf.CAR(gmrf.Grid(shape), order=2)
    jobs = {
        "fft2": lambda: fft.fft2(image),
        "tapered Whittle": lambda: model.fit(image, method="whittle"),
        "pseudo-likelihood": lambda: model.fit(image, method="pseudolikelihood"),
    }
    seconds = dict.fromkeys(jobs, np.inf)
    for name in [*jobs] * 5:
        start = time.perf_counter()
        jobs[name]()
        seconds[name] = min(seconds[name], time.perf_counter() - start)
    for name, job in jobs.items():
        tracemalloc.start()
        result = job()
        peak = tracemalloc.get_traced_memory()[1] / image.nbytes
        tracemalloc.stop()
        print(
            f"{name}: {seconds[name]:.2f} s, {seconds[name] / seconds['fft2']:.1f} times fft2, "
            f"{peak:.1f} times the image's memory",
            getattr(result, "params", ""),
        )


if __name__ == "__main__":
    cases = {case.__name__: case for case in (study, taper, large)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--side", type=int, default=4096)
    parser.add_argument("--picture")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gmrf.GMRFWarning)  # the study counts such fits in
    cases[options.case](options)
