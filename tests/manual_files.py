"""The files that the manual's commands name, made small from the shipped data."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

import gmrf

SHIPPED = Path(gmrf.datasets.__file__).parent / "data"


def write_all(folder):
    for write in (_images, _lattices, _points, _network):
        write(folder)


def _raster(path, values):
    height, width = values.shape
    grid = {"crs": "EPSG:28992", "transform": rasterio.Affine(40, 0, 0, 0, -40, 40 * height)}
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, dtype="float32", nodata=np.nan, **grid
    ) as file:
        file.write(values, 1)


def _images(folder):
    bands = gmrf.datasets.landsat()[:, :20, :20]
    cloud = np.zeros((20, 20))
    cloud[6:11, 5:12] = 8
    cloudy = np.where(cloud, np.nan, bands[3])
    images = dict.fromkeys(["cloudy", "scene", "elevation"], cloudy)
    for name, values in (images | {"may": bands[1], "june": bands[2], "quality": cloud}).items():
        _raster(folder / f"{name}.tif", values)
    cube = xr.DataArray([cloudy, bands[4]], dims=["time", "y", "x"], name="sst")
    cube.to_netcdf(folder / "sst.nc")


def _lattices(folder):
    shutil.copy(SHIPPED / "wheat.csv", folder)
    table, graph = gmrf.datasets.columbus()
    table.assign(POLYID=table.index + 1).to_csv(folder / "crime.csv", index=False)
    lines = [str(graph.size)]
    for node, row in enumerate(graph.adjacency().toarray(), start=1):
        neighbours = np.flatnonzero(row) + 1
        lines += [f"{node} {neighbours.size}", " ".join(map(str, neighbours))]
    (folder / "crime.gal").write_text("\n".join(lines) + "\n")
    row, column = np.indices((8, 9)).reshape(2, -1)
    plots = {"row": row, "col": column, "variety": np.take(["A", "B", "C"], (row + column) % 3)}
    plots["yield"] = gmrf.datasets.wheat()[row, column]
    pd.DataFrame(plots).to_csv(folder / "plots.csv", index=False)


def _points(folder):
    bands, places = gmrf.datasets.landsat(), 100 * gmrf.datasets.davis()[["x", "y"]]
    column, row = (places // 40).astype(int).to_numpy().T
    metals = dict(zip(["Cd", "Ni", "Zn"], bands[2:5, row, column], strict=True))
    soil = places.assign(zinc=gmrf.datasets.davis()["z"], dist=bands[0, row, column], **metals)
    soil.to_csv(folder / "soil.csv", index=False)
    (places[:5] + 10).to_csv(folder / "new.csv", index=False)
    _raster(folder / "dist.tif", bands[0, :17, :17])
    cores = pd.DataFrame({"east": soil.x, "north": soil.y, "depth": row % 5, "grade": soil.zinc})
    cores["rock"] = np.take(["chalk", "clay"], column % 2)
    cores.to_csv(folder / "cores.csv", index=False)
    cores[:5].drop(columns="grade").to_csv(folder / "planned.csv", index=False)


def _network(folder):
    places = gmrf.datasets.davis()[["x", "y"]].rename(index="S{}".format).rename_axis("station")
    stations = places[::10]
    params = {"sigma2": 4, "range": 5, "nugget": 0.4, "nu": 30}
    values = gmrf.Staircase(stations).sample(params, 42, mean=35, rng=0)
    values[:14, :2] = np.nan
    dates = pd.date_range("2024-01-01", periods=42, name="date")
    pd.DataFrame(values, dates, stations.index).to_csv(folder / "readings.csv")
    stations.to_csv(folder / "stations.csv")
    places[5:7].to_csv(folder / "schools.csv")
