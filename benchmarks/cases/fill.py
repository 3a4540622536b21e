"""The whole job on the satellite temperatures of Heaton et al. (2019), with imports."""

import numpy as np
from harness import Case, as_accurate, best_of


def satellite(setup):
    """A window of the data, in a part that has both cloud and clear sky."""
    scene = np.load(setup.file("heaton/satellite.npz"))
    rows, columns = setup.side(300, least=30), setup.side(500, least=50)
    top, left = (300 - rows) // 3, (500 - columns) // 2
    window = np.s_[top : top + rows, left : left + columns]
    masked, truth = (scene[name][window].astype(float) for name in ("masked", "truth"))
    coords = np.stack(np.meshgrid(scene["lon"], scene["lat"]), axis=-1)[window]
    test = np.isnan(masked) & ~np.isnan(truth)
    return {"masked": masked, "truth": truth, "coords": coords, "test": test}


def scored(job, scene):
    """The job returns the means and sds of the test pixels."""
    run = best_of(1, job)

    from gmrf.inference.scores import Scores

    scores = Scores.of(scene["truth"][scene["test"]] - run.answer[0], run.answer[1])
    remark = (
        f"MAE {scores.mae:.3f}, CRPS {scores.crps:.3f}, interval score "
        f"{scores.interval_score:.2f}, coverage {scores.coverage:.3f}"
    )
    return run._replace(answer=scores.rmse, remark=remark)


def ours(setup):
    scene = satellite(setup)

    def job():
        import gmrf

        filled = gmrf.fill(scene["masked"])
        return filled.mean[scene["test"]], filled.sd[scene["test"]]

    return scored(job, scene)


def gpboost_vecchia(setup):
    """Exponential covariance, a linear trend and 20 neighbours."""
    scene = satellite(setup)
    coords, test, known = scene["coords"], scene["test"], ~np.isnan(scene["masked"])
    trend = np.dstack([np.ones(test.shape), coords - coords.mean(axis=(0, 1))])

    def job():
        from gpboost import GPModel

        options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 20}
        model = GPModel(gp_coords=coords[known], **options)
        model.fit(y=scene["masked"][known], X=trend[known])
        found = model.predict(gp_coords_pred=coords[test], X_pred=trend[test], predict_var=True)
        return found["mu"], np.sqrt(found["var"])

    return scored(job, scene)


CASES = {"fill": Case("Fill, Heaton satellite", ours, "GPBoost", gpboost_vecchia, as_accurate)}
