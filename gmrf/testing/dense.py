"""Exact answers for small problems, by plain dense algebra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import null_space

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.testing.definitions import define, inside

_MOST_NODES = 5000
_COMPLEX_STEP = 1e-30


class Dense:
    """A lattice model at given parameters: y = lift·Fβ + levels·(anything) + signal + noise.

    Data have the domain's shape or one value for each node, and NaN means missing. Derivatives are
    with respect to each entry of `params` in its order, as if the model tied none of them.

    >>> import gmrf
    >>> pair = Dense(gmrf.CAR(gmrf.Grid((2,))), {"theta": [0.5], "sigma2": 3})
    >>> pair.covariance.round(9).tolist()
    [[4.0, 2.0], [2.0, 4.0]]
    """

    signal: Floats
    noise: Floats
    lift: Floats
    levels: Floats

    def __init__(self, model: Any, params: Mapping[str, Any], *, weights: Any = None) -> None:
        if not hasattr(model, "_theta_key") or not isinstance(params, Mapping):
            raise InputError("Dense takes a lattice model of one variable, and a mapping of params")
        if model.domain.size > _MOST_NODES:
            raise InputError(f"dense algebra is limited to {_MOST_NODES:,} nodes; test on fewer")
        self._model, self._inside = model, inside(model.domain)
        self._params = {key: np.asarray(value, float) for key, value in params.items()}
        names = [model._theta_key] * bool(model._theta_names) + list(model._variance_keys)
        for name in sorted(params.keys() ^ set(names)):
            problem = "params lacks a value for" if name in names else "this model has no parameter"
            raise InputError(f"{problem} {name!r}")
        if "theta" in params:
            self._params["theta"] = np.broadcast_to(self._params["theta"], len(model.lags))
        self._weights = self._at_nodes(1.0 if weights is None else weights)
        self.signal, self.noise, self.lift, self.levels = define(model, self._params, self._weights)
        self.covariance: Floats = self.signal + np.diag(self.noise)

    def precision(self, observed: Any = True) -> Floats:
        """P: that of the `observed` values, or of their contrasts for an intrinsic model."""
        return self._precision(self._at_nodes(observed) == 1)[0]

    def loglik(self, y: Any, mean: Any = 0.0) -> float:
        """The log-density of the observed values, or of their contrasts for an intrinsic model."""
        return self.gls(self._at_nodes(y) - self._at_nodes(mean))[0]

    def score(self, y: Any, mean: Any = 0.0) -> Floats:
        """½ e'PΣ_aPe − ½ tr(PΣ_a)."""
        residual = self._at_nodes(y) - self._at_nodes(mean)
        seen = ~np.isnan(residual)
        precision = self._precision(seen)[0]
        whitened = precision @ residual[seen]
        excess = np.outer(whitened, whitened) - precision
        return np.einsum("aij,ij->a", self._slopes(seen), excess) / 2

    def information(self, observed: Any = True) -> Floats:
        """The expected information ½ tr(PΣ_aPΣ_b) in the values that are `observed`."""
        seen = self._at_nodes(observed) == 1
        products = self._precision(seen)[0] @ self._slopes(seen)
        return np.einsum("aij,bji->ab", products, products) / 2

    def gls(
        self, y: Any, design: Any = None, *, reml: bool = False
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood at the best coefficients, those, and their covariance.

        `design` has a row for each node, and includes any intercept.
        """
        y = self._at_nodes(y)
        seen = ~np.isnan(y)
        precision, logdet, count = self._precision(seen)
        lifted, levels = self._lifted(design)[seen], self.levels[seen]
        gram = lifted.T @ precision @ lifted
        coef = np.linalg.solve(gram, lifted.T @ precision @ y[seen])
        residual = y[seen] - lifted @ coef
        if reml:
            centred = lifted - levels @ np.linalg.pinv(levels) @ lifted
            logdet += np.linalg.slogdet(centred.T @ centred)[1] - np.linalg.slogdet(gram)[1]
            count -= len(gram)
        loglik = (logdet - residual @ precision @ residual - count * np.log(2 * np.pi)) / 2
        return float(loglik), coef, np.linalg.inv(gram)

    def conditional(self, y: Any, mean: Any = 0.0, *, design: Any = None) -> tuple[Floats, Floats]:
        """The mean and covariance of the signal at every node, given the observed values.

        The coefficients of a `design` are unknown, as are an intrinsic model's levels.
        """
        residual = self._at_nodes(y) - self._at_nodes(mean)
        seen, trend = ~np.isnan(residual), np.hstack([self._lifted(design), self.levels])
        zeros = np.zeros((trend.shape[1],) * 2)
        system = np.block(
            [[self.covariance[np.ix_(seen, seen)], trend[seen]], [trend[seen].T, zeros]]
        )
        right = np.vstack([self.signal[seen], trend.T])
        solved = np.linalg.solve(system, right)
        predicted = self._at_nodes(mean) + residual[seen] @ solved[: seen.sum()]
        return predicted, self.signal - right.T @ solved

    def _precision(self, seen: Mask) -> tuple[Floats, float, int]:
        """Of the observed values' contrasts, with its log-determinant and its rank."""
        basis = null_space(self.levels[seen].T) if self.levels.size else np.eye(seen.sum())
        variances, axes = np.linalg.eigh(basis.T @ self.covariance[np.ix_(seen, seen)] @ basis)
        if not (variances > 0).all():
            raise NotPositiveDefiniteError("these parameters give no covariance matrix")
        directions = basis @ axes
        return directions / variances @ directions.T, -np.log(variances).sum(), len(variances)

    def _slopes(self, seen: Mask) -> Floats:
        """Σ_a, by a step along the imaginary axis, which involves no subtraction."""
        slopes = []
        for key, value in self._params.items():
            for unit in np.eye(value.size):
                moved = self._params | {key: value + 1j * _COMPLEX_STEP * unit.reshape(value.shape)}
                signal, noise, _, _ = define(self._model, moved, self._weights)
                slopes.append((signal + np.diag(noise)).imag[np.ix_(seen, seen)] / _COMPLEX_STEP)
        return np.array(slopes)

    def _lifted(self, design: Any) -> Floats:
        size = len(self.lift)
        return np.empty((size, 0)) if design is None else self.lift @ np.asarray(design, float)

    def _at_nodes(self, values: Any) -> Floats:
        array: Floats = np.ma.filled(np.ma.asarray(values, float), np.nan)
        size = self._inside.sum()
        if array.shape == self._inside.shape:
            return array[self._inside]
        if array.shape not in ((), (size,)):
            raise InputError(f"the data have shape {array.shape}, not {self._inside.shape}")
        return np.broadcast_to(array, size)
