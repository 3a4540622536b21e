"""`gmrf demo`: hide part of a real scene, and score the fill against what was hidden."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from rasterio.fill import fillnodata
from scipy.ndimage import gaussian_filter

from gmrf.arrays import Mask
from gmrf.cli.console import wants_progress_bar
from gmrf.cli.results import print_json, print_text
from gmrf.datasets import landsat
from gmrf.imputation.filling import fill
from gmrf.inference.scores import Scores
from gmrf.io.staging import Staging
from gmrf.plot.maps import FillMaps, fill_figure, require_picture_format

_BAND = 4  # near infrared


def run(picture: Path, as_json: bool) -> None:
    require_picture_format(picture)
    truth = landsat()[_BAND - 1]
    hidden = _cloud_and_stripes(truth.shape)
    image = np.where(hidden, np.nan, truth)
    with Staging([], overwrite=True) as staging:
        staged = staging.reserve(picture)
        filled = fill(image, progress=wants_progress_bar())
        title = f"Landsat 7, band {_BAND}"
        maps = FillMaps(title, "digital number", image, filled.mean, filled.sd, truth)
        fill_figure([maps]).savefig(staged)

    ours = Scores.of((filled.mean - truth)[hidden], filled.sd[hidden])
    by_gdal = fillnodata(np.nan_to_num(image), ~hidden, max_search_distance=max(truth.shape))
    errors = (by_gdal - truth)[hidden]
    gdal = {"mae": float(abs(errors).mean()), "rmse": float(np.sqrt(np.mean(errors**2)))}
    if as_json:
        print_json({"gmrf": asdict(ours), "gdal": gdal}, [picture])
        return
    comparison = (
        "Against the hidden truth   RMSE    MAE   95% intervals cover\n"
        f"  gmrf                   {ours.rmse:6.2f} {ours.mae:6.2f}   {ours.coverage:.1%}\n"
        f"  GDAL fillnodata        {gdal['rmse']:6.2f} {gdal['mae']:6.2f}   (gives none)"
    )
    print_text([filled.summary(), comparison], [picture])


def _cloud_and_stripes(shape: tuple[int, ...]) -> Mask:
    """One ragged cloud, and stripes that widen across the scene as Landsat 7's do."""
    row, column = np.indices(shape)
    down, across = row / shape[0], column / shape[1]
    raggedness = gaussian_filter(np.random.default_rng(0).standard_normal(shape), 4)
    distance = np.hypot((down - 0.4) / 0.1, (across - 0.4) / 0.17)
    cloud = distance + 0.3 * raggedness / raggedness.std() < 1
    stripes = (row - 0.15 * column) % 32 < 2 + 5 * across
    return cloud | stripes
