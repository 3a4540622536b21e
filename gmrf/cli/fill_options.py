"""The arguments of `gmrf fill`, once parsed."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FillOptions:
    sources: tuple[str, ...]
    target: Path
    sd: Path | None
    bands: tuple[int, ...]
    var: str | None
    dates: str | None
    independent: bool
    nodata: float | None
    masks: tuple[str, ...]
    mask_values: tuple[float, ...]
    mask_bits: tuple[int, ...]
    outside: str | None
    keep_empty: str | None
    max_distance: float | None
    covariates: tuple[str, ...]
    samples: int
    seed: int
    order: int | None
    step: int | None
    tile: int | None
    memory: str | None
    workers: int | None
    scheduler: str | None
    dtype: str | None
    plot: Path | None
    overwrite: bool
    as_json: bool

    def sample_names(self, target: Path) -> list[Path]:
        digits = len(str(self.samples))
        return [
            target.parent / f"{target.stem}_sample{number:0{digits}}{target.suffix}"
            for number in range(1, self.samples + 1)
        ]
