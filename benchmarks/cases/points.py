"""Fits and kriging at points, beside GPBoost, PyKrige and R's nlme and gstat."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Case, as_accurate, as_likely, best_of, equal, in_r

import gmrf
from cases.fill import gpboost_vecchia, satellite, scored

TRUTH = {"sigma2": 1.0, "range": 0.1, "nugget": 0.1}


def field(coords, **options):
    return gmrf.GaussianField(coords, gmrf.Exponential(), nugget=True, **options)


def simulated(count):
    coords = np.random.default_rng(0).random((count, 2))
    return coords, field(coords).sample(TRUTH, rng=1, mean=coords[:, 0] - 1)


def in_r_with(package, script, *tables):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            header = ",".join("xyz"[: table.shape[1]])
            np.savetxt(path, table, delimiter=",", header=header, comments="")
        return in_r(package, script, *paths)


def exact(count, setup):
    coords, y = simulated(setup.count(count))
    return best_of(3, lambda: field(coords).fit(y, coords[:, 0]).loglik)


def gpboost_exact(setup):
    from gpboost import GPModel

    coords, y = simulated(setup.count(2000))

    def job():
        model = GPModel(gp_coords=coords, cov_function="exponential")
        model.fit(y=y, X=np.column_stack([np.ones(len(y)), coords[:, 0]]))
        return -model.get_current_neg_log_likelihood()

    return best_of(1, job)


def nlme(setup):
    return in_r_with("nlme", "nlme_fit.R", np.column_stack(simulated(setup.count(1000))))


def kriging_data(setup):
    return *simulated(setup.count(2000)), np.random.default_rng(2).random((setup.count(10_000), 2))


def kriging(setup):
    coords, y, targets = kriging_data(setup)
    run = best_of(3, lambda: field(coords).fit(y, fixed=TRUTH).predict(targets))
    return run._replace(answer=np.append(run.answer.mean, run.answer.sd**2))


def pykrige(setup):
    from pykrige import OrdinaryKriging

    coords, y, targets = kriging_data(setup)
    known = {"psill": TRUTH["sigma2"], "range": 3 * TRUTH["range"], "nugget": TRUTH["nugget"]}
    run = best_of(
        3, lambda: OrdinaryKriging(*coords.T, y, "exponential", known).execute("points", *targets.T)
    )
    return run._replace(answer=np.ravel(run.answer))


def gstat(setup):
    coords, y, targets = kriging_data(setup)
    return in_r_with("gstat", "gstat_krige.R", np.column_stack([coords, y]), targets)


def vecchia(setup):
    scene = satellite(setup)
    coords, known = scene["coords"], ~np.isnan(scene["masked"])

    def job():
        fit = field(coords[known], trend=1).fit(
            scene["masked"][known], method="vecchia", neighbors=20
        )
        prediction = fit.predict(coords[scene["test"]])
        return prediction.mean, prediction.sd

    return scored(job, scene)


CASES = {
    "exact-2000": Case(
        "ML, 2,000 points", partial(exact, 2000), "GPBoost", gpboost_exact, as_likely
    ),
    "exact-1000": Case("ML, 1,000 points", partial(exact, 1000), "nlme", nlme, as_likely),
    "krige-pykrige": Case("Kriging, 2,000 to 10,000", kriging, "PyKrige", pykrige, equal),
    "krige-gstat": Case("Kriging, 2,000 to 10,000", kriging, "gstat", gstat, equal),
    "vecchia": Case("Vecchia, 105,569 points", vecchia, "GPBoost", gpboost_vecchia, as_accurate),
}
