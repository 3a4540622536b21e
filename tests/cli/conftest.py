import numpy as np
import pytest
from click.testing import CliRunner
from rasterio.transform import Affine

from gmrf.cli import main
from gmrf.io.raster_reader import opened

GRID = {"crs": "EPSG:32633", "transform": Affine(30, 0, 500_000, 0, -30, 4_000_000)}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, values, **profile):
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    values = values.astype(np.uint8) if values.dtype == bool else values
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with opened(path, "w", **size, **(GRID | profile)) as file:
        file.write(values)


def load(path, band=1):
    with opened(path) as file:
        return file.read(band, masked=True)


def succeed(command):
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result
