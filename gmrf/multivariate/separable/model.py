"""The separable model that users see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gmrf.arrays import Floats, Seed, Sparse
from gmrf.covariance.field import GaussianField
from gmrf.errors import InputError
from gmrf.inference.progress import Reporter
from gmrf.lattice.models.base import LatticeModel
from gmrf.multivariate.separable.at_points import SeparableAtPoints
from gmrf.multivariate.separable.on_lattice import SeparableOnLattice


@dataclass(frozen=True, eq=False, repr=False)
class Separable:
    """Cov(Y_ia, Y_jb) = Σ_ij Λ_ab, where Σ is the covariance of `model` at unit scale.

    `sigma2` is the matrix Λ. A nugget adds `nugget_ratio` times Λ within each site.
    """

    model: LatticeModel | GaussianField
    _form: SeparableOnLattice | SeparableAtPoints = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_form", _form_of(self.model))

    def fit(
        self,
        Y: Any,
        X: Any = None,
        *,
        reml: bool = False,
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
        progress: bool | Reporter = False,
    ) -> Any:
        """Fit by exact maximum likelihood. The variables are on the last axis, and may have NaN."""
        return self._form.fit(Y, X, reml=reml, intercept=intercept, fixed=fixed, progress=progress)

    def loglik(self, Y: Any, params: Mapping[str, Any], mean: Any = 0.0) -> float:
        """The log-density of the observed values."""
        return self._form.loglik(Y, params, mean=mean)

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0.0,
    ) -> Floats:
        """One draw with the variables on the last axis, or `size` along a new first axis."""
        return self._form.sample(params, size, rng, mean=mean)

    def precision(self, params: Mapping[str, Any]) -> Sparse:
        """R ⊗ Λ⁻¹, node by node and without any nugget."""
        if isinstance(self._form, SeparableAtPoints):
            raise InputError("only a model on a grid or graph has a sparse precision")
        return self._form.precision(params)

    def __repr__(self) -> str:
        return repr(self._form)


def _form_of(model: Any) -> SeparableOnLattice | SeparableAtPoints:
    if isinstance(model, LatticeModel):
        return SeparableOnLattice(model)
    if not isinstance(model, GaussianField):
        raise InputError(
            "Separable takes a model of one variable, such as gmrf.CAR(grid) or "
            f"gmrf.GaussianField(coords, gmrf.Exponential()), not {type(model).__name__}"
        )
    if model.trend or model.anisotropy or model._support.has_blocks or len(model.kernel.terms) > 1:
        raise InputError(
            "a separable model needs point sites, one isotropic kernel and no trend=; put a trend "
            "in X, and use gmrf.Coregionalization for several kernels"
        )
    return SeparableAtPoints(model._support.sites, model.kernel, model.nugget, lonlat=model.lonlat)
