"""Whole processes, beside one that only imports NumPy. The first run of each is not counted."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import Case, best_of

COMMAND = "from gmrf.cli import main; main()"


def process(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    return best_of(6, lambda: subprocess.run(command, capture_output=True).returncode)


def show_help(setup):
    return process(COMMAND, "--help")


def small_fill(setup):
    import rasterio

    import gmrf

    side = setup.side(100)
    image = gmrf.datasets.landsat()[3, :side, :side]
    image[np.indices(image.shape).sum(axis=0) % 32 < 7] = np.nan
    layout = {"height": side, "width": side, "count": 1, "dtype": "float32", "crs": "EPSG:32725"}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.tif"), Path(folder, "out.tif")
        with rasterio.open(source, "w", transform=rasterio.Affine.scale(30, -30), **layout) as file:
            file.write(image, 1)
        return process(COMMAND, "fill", source, target, "--overwrite")


def import_numpy(setup):
    return process("import numpy")


def both_succeed(ours, theirs):
    return ours == theirs == 0, f"exit status {ours}"


CASES = {
    name: Case(title, job, "import numpy", import_numpy, both_succeed, scales=False, is_rival=False)
    for name, title, job in [
        ("start-help", "gmrf --help", show_help),
        ("start-fill", "gmrf fill, 100²", small_fill),
    ]
}
