"""A small fixed staircase, and the formulas written out plainly. Blocks are youngest first here."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import inv, slogdet
from scipy.linalg import block_diag
from scipy.special import multigammaln

from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.prior import Hyperparameters, Prior
from gmrf.multivariate.staircase.steps import Steps


def bartlett(matrix, sizes):
    slopes, residuals = [], []
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        own = slice(end - size, end)
        slopes.append(inv(matrix[end:, end:]) @ matrix[end:, own])
        residuals.append(matrix[own, own] - matrix[own, end:] @ slopes[-1])
    return slopes, residuals


def assemble(slopes, residuals):
    older = np.empty((0, 0))
    for slope, residual in zip(slopes[::-1], residuals[::-1], strict=True):
        cross = older @ slope
        older = np.block([[residual + slope.T @ cross, cross.T], [cross, older]])
    return older


def factors(delta, columns):
    c, a = 1.0, []
    for freedom, size in zip(delta[::-1], columns[::-1], strict=True):
        a.insert(0, c / (freedom - size - 1))
        c *= (freedom - 1) / (freedom - size - 1)
    return a


def matrix_t_logpdf(x, centre, rows, scale, delta):
    r, d = x.shape
    updated = scale + (x - centre).T @ inv(rows) @ (x - centre)
    gammas = multigammaln((delta + r) / 2, d) - multigammaln(delta / 2, d)
    logs = delta * slogdet(scale)[1] - d * slogdet(rows)[1] - (delta + r) * slogdet(updated)[1]
    return gammas + (logs - r * d * np.log(np.pi)) / 2


class Case(NamedTuple):
    scale: np.ndarray = 10 * 0.6 ** abs(np.subtract.outer(range(5), range(5)))
    omega: np.ndarray = np.array([[1, 0.5], [0.5, 2]])
    sizes: tuple = (2, 1, 2)
    starts: tuple = (12, 5, 0)
    delta: tuple = (14, 12, 16)
    coef_variance: np.ndarray = np.array([[0.5]])
    regressors: np.ndarray = np.ones((30, 1))
    y: np.ndarray = np.fromfunction(
        lambda t, c: np.sin((t + 1) * (c + 1)) + np.cos(t + 1 + (c + 1) / 3), (30, 10)
    )

    @property
    def columns(self):
        return np.multiply(self.sizes, len(self.omega))

    @property
    def hidden(self):
        return np.arange(len(self.y))[:, None] < np.repeat(self.starts, self.columns)

    @property
    def steps(self):
        parts = np.split(np.arange(self.y.shape[1]), np.cumsum(self.columns)[:-1])
        rows, starts = np.arange(len(self.y)), np.array(self.starts[::-1])
        return Steps(rows, np.concatenate(parts[::-1]), self.columns[::-1], starts)

    @property
    def hyper(self):
        slopes, residuals = bartlett(self.scale, self.sizes)
        scaled = map(np.multiply, factors(self.delta, self.columns), residuals)
        nu = (self.delta - self.columns + 1.0)[::-1]
        root = np.linalg.cholesky(self.coef_variance)
        return Hyperparameters(assemble(slopes, list(scaled)), self.omega, nu, root)

    @property
    def prior(self):
        return Prior.of(self.hyper, self.steps)

    @property
    def table(self):
        return self.steps.table(self.regressors, np.where(self.hidden, np.nan, self.y))

    @property
    def scatter(self):
        return self.steps.scatter(self.table)

    @property
    def posterior(self):
        return Posterior(self.prior, self.scatter)

    def in_user_order(self, table):
        return table[..., self.regressors.shape[1] + np.argsort(self.steps.series)]

    def laws(self):
        """Each block's values and matrix-t prior on all rows, given the older blocks."""
        full = np.kron(self.scale, self.omega)
        parts = zip(np.cumsum(self.columns), *bartlett(full, self.columns), strict=True)
        for end, slope, scale in parts:
            x = np.hstack([self.regressors, self.y[:, end:]])
            rows = np.eye(len(x)) + x @ block_diag(self.coef_variance, inv(full[end:, end:])) @ x.T
            yield self.y[:, end - len(scale) : end], self.y[:, end:] @ slope, rows, scale

    def loglik(self):
        return sum(
            matrix_t_logpdf(y[m:], centre[m:], rows[m:, m:], scale, delta)
            for (y, centre, rows, scale), m, delta in zip(
                self.laws(), self.starts, self.delta, strict=True
            )
        )


F = Case()
