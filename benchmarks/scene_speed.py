"""Time `gmrf fill --sd` on whole scenes, and measure the peak memory of all its processes.

Usage:
  python benchmarks/scene_speed.py file IN [FLAGS]       a file, with two workers
  python benchmarks/scene_speed.py workers IN [FLAGS]    the same with one worker and with two
  python benchmarks/scene_speed.py scene SIDE [FLAGS]    a simulated scene of SIDE x SIDE pixels
  python benchmarks/scene_speed.py scaling SIDE [FLAGS]  the same beside one of a tenth the pixels

FLAGS go to `gmrf fill`. The simulated scene has stripes, clouds and a collar, which is kept empty,
and its fill is scored against the truth. Needs psutil, which the `dask` extra brings.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import rasterio
from harness import in_own_process
from scipy import fft, ndimage

COMMAND = [sys.executable, "-c", "from gmrf.cli import main; main()", "fill"]
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
NODATA = -999


def rough_field(side, slope, longest, seed):
    """Unit variance, with an amplitude that falls as frequency^-slope below `longest` pixels."""
    noise = np.random.default_rng(seed).standard_normal((side, side), np.float32)
    frequency = np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side), dtype=np.float32)
    field = fft.irfft2(fft.rfft2(noise) * np.hypot(frequency, 1 / longest) ** -slope, noise.shape)
    return field / field.std()


def build_scene(side, folder):
    """A tilted square in a collar, with Landsat 7's stripes, and 10 % under clouds of any size."""
    land = rough_field(side, 1.3, 500, seed=0) * np.exp(0.4 * rough_field(side, 2, 400, seed=1))
    truth = np.clip(3000 + 500 * ndimage.gaussian_filter(land, 0.6), 0, None).astype(np.int16)
    row, column = np.ogrid[:side, :side]
    cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
    along = (cos * (row - side / 2) + sin * (column - side / 2)).astype(np.float32)
    across = (cos * (column - side / 2) - sin * (row - side / 2)).astype(np.float32)
    half = side / 2 / (cos + sin)
    collar = np.maximum(abs(along), abs(across)) > half
    stripes = along % 32 < 14 * abs(across) / half
    haze = rough_field(side, 1.8, 600, seed=2)
    clouds = haze > np.quantile(haze[::4, ::4][~collar[::4, ::4]], 0.9)
    np.save(folder / "truth.npy", truth)
    profile = {"width": side, "height": side, "count": 1, "dtype": "int16", "nodata": NODATA}
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with rasterio.open(folder / "scene.tif", "w", compress="deflate", **profile, **place) as file:
        file.write(np.where(collar | stripes | clouds, NODATA, truth), 1)


def run(title, source, folder, flags):
    """Seconds, and seconds for each missing pixel."""
    suffix = Path(source).suffix
    outputs = [folder / f"mean{suffix}", "--sd", folder / f"sd{suffix}", "--overwrite", "--json"]
    start, peak, cpu = time.perf_counter(), 0, {}
    with tempfile.TemporaryFile() as report:
        command = [*COMMAND, source, *outputs, *flags]
        process = psutil.Popen(command, stdout=report, env=os.environ | ONE_THREAD)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            time.sleep(0.2)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, "gmrf fill")
        report.seek(0)
        missing = sum(band["gap_count"] for band in json.load(report)["bands"])
    print(
        f"{title:14} {missing:11,} missing  {seconds:7.1f} s  {sum(cpu.values()):7.1f} s of CPU  "
        f"{1000 * seconds / missing:.4f} ms a missing pixel  {peak / 1e9:.2f} GB",
        flush=True,
    )
    return seconds / missing


def with_workers(count, flags):
    return flags if "--workers" in flags else ["--workers", str(count), *flags]


def time_file(source, folder, flags):
    run(Path(source).name, source, folder, with_workers(2, flags))


def time_workers(source, folder, flags):
    one, two = (run(f"{n} worker(s)", source, folder, with_workers(n, flags)) for n in (1, 2))
    print(f"two workers are {one / two:.2f} times faster than one")


def time_scene(side, folder, flags):
    in_own_process(build_scene, int(side), folder)
    flags = ["--keep-empty", "collar", *with_workers(2, flags)]
    cost = run(f"{side} x {side}", folder / "scene.tif", folder, flags)
    with rasterio.open(folder / "mean.tif") as mean, rasterio.open(folder / "sd.tif") as sd:
        filled = sd.read(1) > 0
        errors = mean.read(1)[filled] - np.load(folder / "truth.npy")[filled].astype(float)
        coverage = np.mean(abs(errors) <= 1.96 * sd.read(1)[filled])
    print(f"{'':14} RMSE {np.sqrt(np.mean(errors**2)):.1f}, coverage {coverage:.3f}", flush=True)
    return cost


def time_scaling(side, folder, flags):
    small, large = (time_scene(n, folder, flags) for n in (round(int(side) / 10**0.5), side))
    print(f"a missing pixel takes {large / small:.2f} times as long in the larger scene")


CASES = {"file": time_file, "workers": time_workers, "scene": time_scene, "scaling": time_scaling}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in CASES:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        CASES[sys.argv[1]](sys.argv[2], Path(scratch), sys.argv[3:])
