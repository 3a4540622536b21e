"""The checked settings of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_choice, require_count
from gmrf.inference.parameters import as_mapping, require_known


@dataclass(frozen=True, eq=False)
class Options:
    method: str = "spatial"
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # with the intercept
    trend: Mapping[str, Floats] = field(default_factory=dict)  # shared by all stations
    fixed: Mapping[str, Floats] = field(default_factory=dict)
    transform: str | None = None
    whiten: bool = False
    gaps: str = "sample"
    reorder: bool = False
    iterations: int | None = None
    draws: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice(self.method, "method", ("spatial", "em", "moments"))
        require_choice(self.gaps, "gaps", ("sample", "fill"))
        require_count(self.draws, "draws", least=10)
        if self.transform is not None:
            require_choice(self.transform, "transform", ("log", "sqrt"))
        if self.iterations is not None:
            require_count(self.iterations, "iterations", least=1)
            if self.method == "spatial":
                raise InputError("iterations applies to the methods 'em' and 'moments' only")

    def held(self, name: str, shape: tuple[int, ...]) -> Floats:
        """A fixed parameter in this shape, with NaN where it is free."""
        value = self.fixed.get(name, np.array(np.nan))
        if value.size != 1 and value.squeeze().shape != np.empty(shape).squeeze().shape:
            each = ", with a value for each step" * (name == "nu")
            raise InputError(f"{name} must have shape {shape}{each}, but it has {value.shape}")
        return np.resize(value, shape)

    def held_matrix(self, name: str, size: int) -> Floats | None:
        """A fixed covariance, or None. A number stands for that multiple of the identity."""
        matrix = self.held(name, (size, size))
        if np.isnan(matrix).all():
            return None
        matrix = matrix * np.eye(size) if self.fixed[name].size == 1 else matrix
        sd = np.sqrt(abs(np.diag(matrix)))
        scaled = matrix / np.outer(*[np.where(sd > 0, sd, 1)] * 2)
        least = 1e-12 if name == "omega" else -1e-12
        if not np.allclose(scaled, scaled.T) or np.linalg.eigvalsh(scaled)[0] < least:
            raise InputError(f"{name} must be a whole covariance matrix: symmetric and positive")
        return matrix


def read_fixed(fixed: Any, known: tuple[str, ...], name: str = "fixed") -> dict[str, Floats]:
    require_known(fixed := as_mapping(fixed, name), known)
    values = {key: as_floats(value, key) for key, value in fixed.items()}
    for key, value in values.items():
        least = {"nu": 2, "sigma2": 0, "range": 0, "shape": 0}.get(key, -np.inf)
        if (value <= least).any() or np.isinf(value).any():
            above = f" and above {least}" * (least > -np.inf)
            raise InputError(f"{key} must be finite{above}, but it is {value}")
        if key == "nugget" and (value < 0).any():
            raise InputError(f"nugget must not be negative, but it is {value}")
    return values
