"""The options of `gmrf fill`, and which of them go together."""

from dataclasses import dataclass
from pathlib import Path

from gmrf.cli.shared_options import refuse_broken
from gmrf.cli.store import Store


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
    store: Store
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        rules = [
            (
                (self.mask_values or self.mask_bits) and not self.masks,
                "--mask-values and --mask-bits need a quality band as --mask",
            ),
            (
                self.workers and self.scheduler,
                "a cluster has its own workers; give --workers or --scheduler",
            ),
        ]
        refuse_broken(rules)

    def sample_names(self, target: Path) -> list[Path]:
        digits = len(str(self.samples))
        return [
            target.parent / f"{target.stem}_sample{number:0{digits}}{target.suffix}"
            for number in range(1, self.samples + 1)
        ]
