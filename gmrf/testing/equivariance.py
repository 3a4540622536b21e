"""Check that an estimator's answer follows changes in how the same data are written down."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, generator, require_choice
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.models.icar import BesagKempton
from gmrf.lattice.models.stencil_model import StencilModel
from gmrf.testing.results import Estimator, estimates

Estimates: TypeAlias = Mapping[str, Floats]

_POWERS = {"sigma2": 2, "nugget": 2, "intercept": 1}
_SCALE = -37.0
_SHIFT = 10.0  # standard deviations


class _Change(NamedTuple):
    model: LatticeModel
    y: Floats
    expected: Callable[[Estimates], Estimates]


def check_estimator(
    function: Estimator,
    model: LatticeModel,
    y: Any = None,
    *,
    checks: Iterable[str] = ("shift", "scale", "transposition", "relabelling"),
    tolerance: float = 1e-4,
    rng: Seed = 0,
) -> tuple[str, ...]:
    """Raise an `AssertionError` that lists each way in which `function` is not equivariant.

    Args:
        function: Takes the model and y. Returns a fit, or a mapping like its `params`.
        model: Any model on a grid or graph. `function` also gets transposed and relabelled ones.
        y: The data. The default is a draw from the model.
        checks: Relabelling shuffles the nodes of a graph, and reverses every axis of a grid.
        tolerance: Relative to the size of each parameter.

    Returns:
        The checks that apply to this model, and were passed.

    >>> import gmrf
    >>> check_estimator(lambda model, y: model.fit(y), gmrf.CAR(gmrf.Grid((8, 9))))
    ('shift', 'scale', 'transposition', 'relabelling')
    """
    rng, names = generator(rng), [checks] if isinstance(checks, str) else list(checks)
    for name in names:
        require_choice(name, "each check", tuple(_CHANGES))
    data = model.sample(_typical_params(model), rng=rng, mean=1) if y is None else as_floats(y, "y")
    if data.shape != model.domain.shape:
        raise InputError(f"y has shape {data.shape}, but the domain has {model.domain.shape}")
    original = estimates(function(model, data.copy()))
    changes = {name: change for name in names if (change := _CHANGES[name](model, data, rng))}

    failures = []
    for name, change in changes.items():
        found = estimates(function(change.model, change.y.copy()))
        expected = change.expected(original)
        for key, value in expected.items():
            size = _size(key, expected, float(np.nanstd(change.y)))
            if not (abs(found.get(key, np.nan) - value) <= tolerance * size).all():
                failures.append(f"{name}: {key} should be {value}, but is {found.get(key)}")
    if failures:
        raise AssertionError("\n  ".join([f"not equivariant for the {model!r}:", *failures]))
    return tuple(changes)


def _size(key: str, expected: Estimates, spread: float) -> float:
    """What an error is judged against. An estimate near 0 is not held to more digits for that."""
    if key == "intercept":
        return spread
    if key in _POWERS:
        return sum(abs(float(expected[each])) for each in ("sigma2", "nugget") if each in expected)
    return max(float(abs(expected[key]).max(initial=0)), 0.1)


def _typical_params(model: LatticeModel) -> dict[str, Any]:
    """Clear dependence, which differs from lag to lag where it may, so that a mix-up shows."""
    variances = dict(zip(model._variance_keys, (1.0, 0.5), strict=False))
    if not model._theta_names:
        return variances
    theta = model._plain_starts()[-1]
    if not getattr(model, "isotropic", False):
        uneven = theta * np.linspace(1, 0.4, len(theta))
        theta = uneven * (theta.sum() / uneven.sum() if len(model._constraints()[0]) else 1)
    return {model._theta_key: theta, **variances}


def _shift(model: LatticeModel, y: Floats, rng: np.random.Generator) -> _Change | None:
    if getattr(model, "kind", None) == "lag":  # its mean is not constant
        return None
    shift = _SHIFT * np.nanstd(y)
    return _Change(
        model, y + shift, lambda old: {k: v + shift * (k == "intercept") for k, v in old.items()}
    )


def _scale(model: LatticeModel, y: Floats, rng: np.random.Generator) -> _Change:
    return _Change(
        model, _SCALE * y, lambda old: {k: v * _SCALE ** _POWERS.get(k, 0) for k, v in old.items()}
    )


def _transposition(model: LatticeModel, y: Floats, rng: np.random.Generator) -> _Change | None:
    grid = model.domain
    if not isinstance(grid, Grid) or y.ndim < 2:
        return None
    outside = None if grid.outside is None else grid.outside.T
    changes: dict[str, Any] = {"domain": replace(grid, shape=y.T.shape, outside=outside)}
    order: Any = slice(None, None, -1)
    if isinstance(model, BesagKempton):
        changes["axis"] = y.ndim - 1 - model.axis
    if isinstance(model, StencilModel):
        turned = model.lags[:, ::-1]
        signs = np.sign(turned[np.arange(len(turned)), (turned != 0).argmax(axis=1)])
        if getattr(model, "unilateral", False) and signs.min() < 0:
            return None
        # A stencil that maps onto itself keeps its order of lags, on which `function` may rely.
        same = (model.lags[:, None] == signs[:, None] * turned).all(axis=2)
        order = same.argmax(axis=1) if same.any(axis=1).all() else np.arange(len(turned))
        changes |= {"lags": (signs[:, None] * turned)[order], "order": None}
    return _Change(
        replace(model, **changes),
        y.T,
        lambda old: {k: v[order] if k == "theta" and v.size > 1 else v for k, v in old.items()},
    )


def _relabelling(model: LatticeModel, y: Floats, rng: np.random.Generator) -> _Change | None:
    domain = model.domain
    if isinstance(domain, Graph):
        order = rng.permutation(domain.size)
        shuffled = domain._with_links(domain._links[order][:, order], None)
        return _Change(replace(model, domain=shuffled), y[order], dict)
    if getattr(model, "unilateral", False):  # it has a direction
        return None
    outside = None if domain.outside is None else np.flip(domain.outside)
    changes: dict[str, Any] = {"order": None} if isinstance(model, StencilModel) else {}
    return _Change(
        replace(model, domain=replace(domain, outside=outside), **changes), np.flip(y), dict
    )


_CHANGES = {
    "shift": _shift,
    "scale": _scale,
    "transposition": _transposition,
    "relabelling": _relabelling,
}
