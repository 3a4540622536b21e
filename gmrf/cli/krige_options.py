"""The options of `gmrf krige`, and which of them go together."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from gmrf.cli.shared_options import refuse_broken
from gmrf.cli.store import Store
from gmrf.covariance.compact import LineScheme, PowerScheme, Spherical
from gmrf.covariance.families import (
    Cauchy,
    Exponential,
    Gaussian,
    PoweredExponential,
    SeparableExponential,
)
from gmrf.covariance.intrinsic import PowerLaw, ThinPlate
from gmrf.covariance.kernel import Kernel, KernelSum
from gmrf.covariance.matern import Matern
from gmrf.io.dialect import Dialect

_KERNELS: dict[str, Any] = {
    "exponential": Exponential,
    "matern": Matern,
    "gaussian": Gaussian,
    "spherical": Spherical,
    "cauchy": Cauchy,
    "powered-exponential": PoweredExponential,
    "separable-exponential": SeparableExponential,
    "power-scheme": PowerScheme,
    "line-scheme": LineScheme,
    "power-law": PowerLaw,
    "thin-plate": ThinPlate,
}


@dataclass(frozen=True)
class KrigeOptions:
    source: str | None
    output: Path
    formulas: tuple[str, ...]
    separately: bool
    coords: str | None
    lonlat: bool
    crs: str | None
    resolution: float | None
    like: str | None
    at: str | None
    covariates: tuple[str, ...]
    kernel: str
    nugget: bool
    trend: int | None
    anisotropy: str | None
    fixed: tuple[str, ...]
    reml: bool
    method: str | None
    neighbors: int | None
    target: str
    block: float | None
    plot: Path | None
    store: Store
    dialect: Dialect
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        sizes = [size for size in (self.resolution, self.block) if size is not None]
        rules = [
            (self.source and not self.formulas, "say what to krige with --formula"),
            (
                self.formulas and not (self.source or self.store.formulas),
                "--formula needs POINTS; without them, the fit's covariates are read by name",
            ),
            (
                [self.resolution, self.like, self.at].count(None) != 2,
                "say where to predict with one of --resolution SIZE, --like RASTER and --at FILE",
            ),
            (
                not all(0 < size < math.inf for size in sizes),
                "--resolution and --block must be positive",
            ),
            (
                bool(self.at) != (self.output.suffix.lower() == ".csv"),
                "end OUT with .csv for --at, and with .tif for --resolution or --like",
            ),
            (self.covariates and not self.like, "--covariate needs the grid of --like"),
            (self.neighbors and self.method == "exact", "--neighbors is for --method vecchia"),
            (
                self.cokriges and self.trend,
                "to cokrige with a trend, put the coordinates in the formulas: 'zinc ~ x + y'",
            ),
            (
                self.cokriges
                and (self.anisotropy or self.block or self.neighbors or self.method == "vecchia"),
                "cokriging has no anisotropy, blocks or Vecchia's method; with --separately each "
                "response is kriged on its own, and can have them",
            ),
        ]
        refuse_broken(rules)

    @property
    def cokriges(self) -> bool:
        return len(self.formulas) > 1 and not self.separately

    def kernels(self) -> Kernel | KernelSum:
        first, *others = (_kernel(part.strip().lower()) for part in self.kernel.split("+"))
        return KernelSum((first, *others)) if others else first

    def known_values(self) -> dict[str, Any]:
        try:
            texts = _assignments(self.fixed, "--fix", "range=900")
            return {name: [float(each) for each in text.split(",")] for name, text in texts.items()}
        except ValueError:
            raise click.UsageError("--fix takes numbers, such as range=900 or coef=5,nan") from None

    def covariate_files(self) -> dict[str, str]:
        return _assignments(self.covariates, "--covariate", "dist=dist.tif")


def _kernel(text: str) -> Kernel:
    name, _, shape = text.replace("_", "-").partition(":")
    if name not in _KERNELS:
        raise click.UsageError(f"there is no kernel {name!r}; choose from {', '.join(_KERNELS)}")
    if shape and not fields(_KERNELS[name]):
        raise click.UsageError(f"the {name} kernel has no shape; leave out :{shape}")
    try:
        shapes = [None if shape == "free" else float(shape)] if shape else []
    except ValueError:
        raise click.UsageError(f"the shape in {text!r} must be a number or 'free'") from None
    return _KERNELS[name](*shapes)


def _assignments(texts: tuple[str, ...], option: str, example: str) -> dict[str, str]:
    pairs = {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}
    if len(pairs) < len(texts) or not all(pairs.values()):
        raise click.UsageError(f"write {option} as {example}, and once for each name")
    return pairs
