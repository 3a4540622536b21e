"""Records of sites, kernels and deformations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gmrf.covariance.blocks import Blocks
from gmrf.covariance.compact import LineScheme, PowerScheme, Spherical
from gmrf.covariance.deformation import Deformation, Plane
from gmrf.covariance.dispersion import Curve
from gmrf.covariance.families import (
    Cauchy,
    Exponential,
    Gaussian,
    PoweredExponential,
    SeparableExponential,
)
from gmrf.covariance.intrinsic import PowerLaw, ThinPlate
from gmrf.covariance.kernel import KernelSum
from gmrf.covariance.matern import Matern
from gmrf.covariance.sites import Sites
from gmrf.covariance.thin_plate import Spline
from gmrf.inference.labels import Labels
from gmrf.io.saved.record import Field, Fields, Group, Record, require_equal


def _sites(coordinates: Any, lonlat: bool, labels: Labels, **names: Any) -> Sites:
    require_equal("the sites and their labels", labels.shape, (len(coordinates),))
    index = None if labels.template is None else labels.template.index
    return replace(Sites.of(pd.DataFrame(coordinates, index), lonlat), labels=labels, **names)


def _blocks(_centres: Sites, _nodes: Sites, _counts: Any) -> Blocks:
    require_equal("the blocks", len(_centres), np.count_nonzero(_counts > 0), len(_counts))
    require_equal("the nodes", len(_nodes), _counts.sum())
    return Blocks(_centres, _nodes, _counts)


def _deformation(**fields: Any) -> Deformation:
    sites, knots = fields["_sites"], fields["_map"].knots
    require_equal("the stations", len(sites), len(knots))
    require_equal("the pairs", len(fields["dispersions"]), len(sites) * (len(sites) - 1) // 2)
    require_equal("the axes", sites.dimension, len(fields["_plane"].origin))
    return Deformation(**fields)


def _spline(source: str, width: int) -> Field:
    fields: Fields = {
        "knots": "float[stations, 2]",
        "weights": f"float[stations, {width}]",
        "affine": f"float[3, {width}]",
    }
    return Field(Group(Spline, fields), source)


_KAPPA: Fields = {"kappa": "none | number"}
_PLANE: Fields = {"origin": "float[axes]", "axes": "float[axes, 2]", "unit": "number"}

RECORDS = [
    Record(
        "places/sites",
        Sites,
        {
            "coordinates": "float[sites, axes]",
            "lonlat": "bool",
            "names": "list[axes] of text",
            "has_names": "bool",
            "labels": "labels",
        },
        _sites,
    ),
    Record(
        "places/blocks",
        Blocks,
        {
            "centres": Field("places/sites", "_centres"),
            "nodes": Field("places/sites", "_nodes"),
            "counts": Field("int[blocks]", "_counts"),
        },
        _blocks,
    ),
    Record("kernel/exponential", Exponential, {}),
    Record("kernel/separable-exponential", SeparableExponential, {}),
    Record("kernel/gaussian", Gaussian, {}),
    Record("kernel/spherical", Spherical, {}),
    Record("kernel/thin-plate", ThinPlate, {}),
    Record("kernel/matern", Matern, {"nu": "none | number"}),
    Record("kernel/powered-exponential", PoweredExponential, _KAPPA),
    Record("kernel/cauchy", Cauchy, _KAPPA),
    Record("kernel/line-scheme", LineScheme, _KAPPA),
    Record("kernel/power-law", PowerLaw, _KAPPA),
    Record("kernel/power-scheme", PowerScheme, {"k": "number"}),
    Record("kernel/sum", KernelSum, {"terms": "list of kernel"}),
    Record(
        "fit/deformation",
        Deformation,
        {
            "smoothing": "number",
            "dispersions": "float[pairs]",
            "notes": "list of text",
            "sites": Field("places/sites", "_sites"),
            "plane": Field(Group(Plane, _PLANE), "_plane"),
            "box": Field("float[2, 2]", "_box"),
            "map": _spline("_map", 2),
            "curve": Field(Group(Curve, {"nugget": "number", "range": "number"}), "_curve"),
            "log_variance": _spline("_log_variance", 1),
            "variance_limits": Field("list[2] of number", "_variance_limits"),
        },
        _deformation,
    ),
]
