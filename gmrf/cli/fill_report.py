"""What `gmrf fill` prints about each band, as text or as JSON."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gmrf.imputation.results import Filled, ImageFit
from gmrf.io.raster import Band
from gmrf.io.storage import Adjustments


@dataclass(frozen=True, eq=False)
class BandReport:
    stored: Band
    filled: Filled
    adjustments: Adjustments

    def text(self) -> str:
        dtype, changes = self.stored.values.dtype, self.adjustments
        counted = [
            (changes.rounded, f"rounded to {dtype}; --dtype float32 keeps the fractions"),
            (changes.clipped, f"clipped to the range of {dtype}"),
            (changes.moved_off_nodata, "moved off the nodata value, to the nearest other one"),
        ]
        notes = [f"{count:,} value(s) {change}" for count, change in counted if count]
        if (self.stored.scale, self.stored.offset) != (1, 0):
            notes.append("these figures are in stored values, before the file's scale and offset")
        summary = replace(self.filled, notes=(*self.filled.notes, *notes)).summary()
        return f"{self.stored.title}: {summary}"

    def record(self) -> dict[str, Any]:
        filled = self.filled
        return {
            "band": self.stored.number,
            "name": self.stored.name,
            "gap_count": filled.gap_count,
            "fit": _fit_record(filled.fit) if filled.fit else None,
            "validation": asdict(filled.validation) if filled.validation else None,
            **asdict(self.adjustments),
            "notes": filled.notes,
        }


def _fit_record(fit: ImageFit) -> dict[str, Any]:
    arrays = ("lags", "coef_names", "coef", "coef_stderr")
    return {
        "params": {name: np.asarray(value).tolist() for name, value in fit.params.items()},
        **{name: np.asarray(getattr(fit, name)).tolist() for name in arrays},
        **{name: getattr(fit, name) for name in ("step", "loglik", "converged", "iterations")},
    }
