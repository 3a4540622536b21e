"""Dense covariance matrices straight from the models' definitions, and what follows from them."""

from functools import reduce

import numpy as np
from scipy.linalg import null_space, toeplitz
from scipy.sparse.csgraph import connected_components

import gmrf


def cells(grid):
    return np.argwhere(np.ones(grid.shape) if grid.outside is None else ~grid.outside)


def shift(grid, lag):
    steps = cells(grid)[None] - cells(grid)[:, None] - lag
    if grid.boundary == "torus":
        steps %= grid.shape
    return 1.0 * (steps == 0).all(axis=2)


def laplacian(links):
    return np.diag(links.sum(axis=1)) - links


def stationary_covariance(grid, lags, theta, side=96):
    omega = 2 * np.pi * np.indices([side] * len(grid.shape)) / side
    q = 1 - 2 * np.tensordot(theta, np.cos(np.tensordot(lags, omega, 1)), 1)
    steps = cells(grid)[None] - cells(grid)[:, None]
    return np.fft.ifftn(1 / q).real[tuple(np.moveaxis(steps, 2, 0))]


class Dense:
    """y = lift·Fβ + levels·(anything) + field + noise."""

    def __init__(self, model, params, weights=None, links=None):
        domain, n = model.domain, model.domain.size
        weights = np.ones(n) if weights is None else weights
        identity, root = np.eye(n), np.outer(weights, weights) ** -0.5
        is_grid = isinstance(domain, gmrf.Grid)
        if is_grid:
            axes = np.eye(len(domain.shape), dtype=int)
            links = sum(shift(domain, lag) + shift(domain, -lag) for lag in axes)
        standardized = not is_grid and domain._standardized
        degree = np.where(links.any(axis=1), links.sum(axis=1), 1) if standardized else np.ones(n)
        if "theta" in params:
            one_way = sum(
                t * shift(domain, -h) for t, h in zip(params["theta"], model.lags, strict=True)
            )
            coupling = one_way if getattr(model, "unilateral", False) else one_way + one_way.T
        else:
            coupling = params.get("rho", 1) * links

        self.lift, self.levels = identity, np.empty((n, 0))
        scale, nugget = params["sigma2"], params.get("nugget", 0)
        match type(model):
            case gmrf.CAR if is_grid and domain.boundary == "stationary":
                field = stationary_covariance(domain, model.lags, params["theta"]) * root
            case gmrf.CAR:
                field = np.linalg.inv(np.diag(degree) - coupling) * root
            case gmrf.SAR:
                spread = np.linalg.inv(identity - coupling / degree[:, None])
                field = spread / weights @ spread.T
                self.lift = spread if model.kind == "lag" else identity
            case gmrf.Leroux:
                field = np.linalg.inv(laplacian(coupling) + (1 - params["rho"]) * identity) * root
            case gmrf.Geometric:
                sides = zip(params["theta"], domain.shape, strict=True)
                field = (
                    reduce(np.kron, [toeplitz(t ** np.arange(side)) for t, side in sides]) * root
                )
            case gmrf.ICAR | gmrf.BesagKempton:
                if isinstance(model, gmrf.BesagKempton):
                    coupling = shift(domain, axes[model.axis]) + shift(domain, -axes[model.axis])
                field = np.linalg.pinv(laplacian(coupling), rcond=1e-10, hermitian=True)
                self.levels = null_space(laplacian(coupling), rcond=1e-10)
            case gmrf.BYM2:
                field = np.linalg.pinv(laplacian(links), rcond=1e-10, hermitian=True)
                field += np.diag(~links.any(axis=1))
                labels = connected_components(links)[1]
                field /= [
                    [np.exp(np.log(np.diag(field))[labels == label].mean())] for label in labels
                ]
                scale, nugget = scale * params["phi"], scale * (1 - params["phi"])
        self.signal, self.noise = scale * field, nugget / weights
        self.covariance = self.signal + np.diag(self.noise)

    def precision(self, seen):
        """Of the observed values' contrasts, and the logarithm of its non-zero eigenvalues."""
        basis = null_space(self.levels[seen].T) if self.levels.size else np.eye(seen.sum())
        inner = np.linalg.inv(basis.T @ self.covariance[np.ix_(seen, seen)] @ basis)
        return basis @ inner @ basis.T, np.linalg.slogdet(inner)[1], len(inner)

    def gls(self, y, design, reml=False):
        seen = ~np.isnan(y)
        precision, logdet, count = self.precision(seen)
        lifted = (self.lift @ design)[seen]
        gram = lifted.T @ precision @ lifted
        coef = np.linalg.solve(gram, lifted.T @ precision @ y[seen])
        residual = y[seen] - lifted @ coef
        if reml:
            centred = lifted - self.levels[seen] @ np.linalg.pinv(self.levels[seen]) @ lifted
            logdet += np.linalg.slogdet(centred.T @ centred)[1] - np.linalg.slogdet(gram)[1]
            count -= len(gram)
        loglik = (logdet - residual @ precision @ residual - count * np.log(2 * np.pi)) / 2
        return loglik, coef, np.linalg.inv(gram)

    def krige(self, y, design):
        """The mean and covariance of the signal, by universal kriging."""
        seen, trend = ~np.isnan(y), np.hstack([self.lift @ design, self.levels])
        zeros = np.zeros((trend.shape[1],) * 2)
        system = np.block(
            [[self.covariance[np.ix_(seen, seen)], trend[seen]], [trend[seen].T, zeros]]
        )
        right = np.vstack([self.signal[seen], trend.T])
        solved = np.linalg.solve(system, right)
        return y[seen] @ solved[: seen.sum()], self.signal - right.T @ solved
