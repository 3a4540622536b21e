"""Dense covariance matrices, straight from the models' definitions.

Only a model's description is read: its kind, lags, cells and edges. Every formula also takes
complex parameters, so that derivatives are exact to rounding.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse.csgraph import connected_components

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError, NotPositiveDefiniteError

Params: TypeAlias = Mapping[str, Any]

_MOST_FREQUENCIES = 2**24


class Definition(NamedTuple):
    """y = lift·Fβ + levels·(anything) + signal + independent noise."""

    signal: Floats
    noise: Floats
    lift: Floats
    levels: Floats


class _Layout:
    """The geometry and weights of one model."""

    def __init__(self, model: Any, weights: Floats) -> None:
        self.model, self.domain, self.weights = model, model.domain, weights
        self.identity = np.eye(len(weights))
        self.root = np.outer(weights, weights) ** -0.5
        self.degrees = np.ones(len(weights))
        if hasattr(self.domain, "boundary"):
            cells = np.argwhere(inside(self.domain))
            self.steps = cells[None] - cells[:, None]
            axes = np.eye(cells.shape[1], dtype=int)[np.greater(self.domain.shape, 1)]
            self.links: Floats = reduce(np.add, map(self.both_ways, axes))
        else:
            self.links = self.domain._links.toarray()
            if self.domain._standardized:
                self.degrees = np.where(self.links.any(axis=1), self.links.sum(axis=1), 1)

    def shift(self, lag: Indices) -> Floats:
        is_torus = self.domain.boundary == "torus"
        steps = (self.steps - lag) % self.domain.shape if is_torus else self.steps - lag
        return 1.0 * (steps == 0).all(axis=2)

    def both_ways(self, lag: Indices) -> Floats:
        return self.shift(lag) + self.shift(-lag)

    def coupling(self, params: Params) -> Floats:
        if "theta" not in params:
            return params.get("rho", 1) * self.links
        one_way = np.tensordot(params["theta"], [self.shift(-h) for h in self.model.lags], 1)
        return one_way if getattr(self.model, "unilateral", False) else one_way + one_way.T

    def proper(self, field: Floats, params: Params) -> Definition:
        noise = params.get("nugget", 0) / self.weights
        return Definition(params["sigma2"] * field, noise, self.identity, self.identity[:, :0])


def define(model: Any, params: Params, weights: Floats) -> Definition:
    for kind in type(model).__mro__:
        if kind.__name__ in _DEFINITIONS:
            return _DEFINITIONS[kind.__name__](_Layout(model, weights), params)
    raise InputError(f"there is no dense form of {model!r}; use one of {', '.join(_DEFINITIONS)}")


def inside(domain: Any) -> Any:
    outside = getattr(domain, "outside", None)
    return np.ones(domain.shape, dtype=bool) if outside is None else ~outside


def _car(layout: _Layout, params: Params) -> Definition:
    if getattr(layout.domain, "boundary", None) == "stationary":
        field = _stationary_covariance(layout.steps, layout.model.lags, params["theta"])
    else:
        field = _inverse(np.diag(layout.degrees) - layout.coupling(params))
    return layout.proper(field * layout.root, params)


def _sar(layout: _Layout, params: Params) -> Definition:
    spread = _inverse(layout.identity - layout.coupling(params) / layout.degrees[:, None])
    error = layout.proper(spread / layout.weights @ spread.T, params)
    return error._replace(lift=spread) if layout.model.kind == "lag" else error


def _leroux(layout: _Layout, params: Params) -> Definition:
    precision = _laplacian(layout.coupling(params)) + (1 - params["rho"]) * layout.identity
    return layout.proper(_inverse(precision) * layout.root, params)


def _geometric(layout: _Layout, params: Params) -> Definition:
    powers = [np.cumprod([1, *[t] * max(layout.domain.shape)]) for t in params["theta"]]
    field = np.prod([each[abs(layout.steps[..., a])] for a, each in enumerate(powers)], axis=0)
    return layout.proper(field * layout.root, params)


def _icar(layout: _Layout, params: Params) -> Definition:
    lags = layout.model.lags
    links = layout.links if lags is None else reduce(np.add, map(layout.both_ways, lags))
    return _intrinsic(layout, layout.coupling(params), links, params)


def _besag_kempton(layout: _Layout, params: Params) -> Definition:
    links = layout.both_ways(np.eye(len(layout.domain.shape), dtype=int)[layout.model.axis])
    return _intrinsic(layout, links, links, params)


def _intrinsic(layout: _Layout, coupling: Floats, links: Floats, params: Params) -> Definition:
    count, labels = connected_components(links)
    levels = np.eye(count)[labels] / np.sqrt(np.bincount(labels))
    field = _inverse(_laplacian(coupling) + levels @ levels.T) - levels @ levels.T
    return layout.proper(field, params)._replace(levels=levels)


def _bym2(layout: _Layout, params: Params) -> Definition:
    field, _, _, levels = _intrinsic(layout, layout.links, layout.links, {"sigma2": 1})
    field += np.diag(~layout.links.any(axis=1))
    typical = np.exp(levels @ levels.T @ np.log(np.diag(field)))
    total, phi = params["sigma2"], params["phi"]
    return layout.proper(field / typical, {"sigma2": total * phi, "nugget": total * (1 - phi)})


def _inverse(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrix), matrix.dtype)
    except np.linalg.LinAlgError:
        raise NotPositiveDefiniteError("the precision is singular") from None


def _laplacian(links: Floats) -> Floats:
    return np.diag(links.sum(axis=1)) - links


def _stationary_covariance(steps: Indices, lags: Indices, theta: Floats) -> Floats:
    """That on a torus so large that nothing reaches half way round."""
    dimension, side = steps.shape[-1], 2 * max(int(steps.max()), 16)
    while side**dimension <= _MOST_FREQUENCIES:
        omega = 2 * np.pi * np.indices([side] * dimension) / side
        symbol = 1 - 2 * np.tensordot(theta, np.cos(np.tensordot(lags, omega, 1)), 1)
        if not symbol.real.min() > 0:
            raise NotPositiveDefiniteError("the spectrum is not positive")
        table = np.fft.ifftn((1 / symbol).real).real
        far = [table.take([side // 2 - 1, side // 2], axis) for axis in range(dimension)]
        if max(abs(each).max() for each in far) < 1e-9 * table.flat[0] and side >= 4 * steps.max():
            if np.iscomplexobj(symbol):
                table = table + 1j * np.fft.ifftn((1 / symbol).imag).real
            return table[tuple(np.moveaxis(steps, 2, 0))]
        side *= 2
    raise InputError("theta is too near the edge of the stationary region for the dense form")


_DEFINITIONS: dict[str, Callable[[_Layout, Params], Definition]] = {
    "CAR": _car,
    "SAR": _sar,
    "ICAR": _icar,
    "Leroux": _leroux,
    "Geometric": _geometric,
    "BYM2": _bym2,
    "BesagKempton": _besag_kempton,
}
