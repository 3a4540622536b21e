"""The options of `gmrf fit`, and which of them go together."""

from dataclasses import dataclass
from pathlib import Path

from gmrf.cli.shared_options import refuse_broken
from gmrf.cli.store import Store
from gmrf.io.dialect import Dialect
from gmrf.lattice.graph import Graph


@dataclass(frozen=True)
class FitOptions:
    source: str | None
    formula: str | None
    neighbors: str | None
    id: str | None
    row_standardize: bool
    symmetrize: bool
    row: str | None
    column: str | None
    weights: str | None
    band: int | None
    nodata: float | None
    models: tuple[str, ...]
    order: int | None
    isotropic: bool
    boundary: str | None
    nugget: bool
    method: str
    variant: str | None
    taper: float | None
    reml: bool
    predict: Path | None
    store: Store
    dialect: Dialect
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        has_cells = self.row is not None or self.column is not None
        fit = self.store.fit
        has_graph = bool(self.neighbors or (fit and isinstance(fit.model.domain, Graph)))
        rules = [
            (not (self.source or fit), "give DATA to fit, or --load FILE to show a saved fit"),
            (self.predict and not self.source, "--predict needs DATA"),
            (fit and self.source and not self.predict, "--load with DATA needs --predict FILE"),
            (
                not self.formula and (self.neighbors or has_cells or self.weights),
                "--neighbors, --row, --column and --weights need a table and its --formula",
            ),
            (
                self.formula and (self.band or self.nodata is not None),
                "--band and --nodata are for a raster or a matrix, which takes no --formula",
            ),
            (
                self.formula and has_graph == has_cells,
                "a table needs either --neighbors FILE, or --row and --column",
            ),
            (has_cells and not (self.row and self.column), "--row and --column go together"),
            (
                not has_graph and (self.id or self.row_standardize or self.symmetrize),
                "--id, --row-standardize and --symmetrize need --neighbors",
            ),
            (
                self.neighbors and (self.boundary or self.order or self.isotropic),
                "--boundary, --order and --isotropic are for grids, not for --neighbors",
            ),
            (
                self.method != "whittle" and (self.variant or self.taper is not None),
                "--variant and --taper need --method whittle",
            ),
            (self.method != "exact" and self.reml, "--reml needs --method exact"),
            (
                self.method != "exact"
                and (self.predict or self.store.save)
                and len(set(self.models)) > 1,
                f"--method {self.method} has no AIC to choose by, so "
                f"{'--predict' if self.predict else '--save'} takes one --model",
            ),
        ]
        refuse_broken(rules)
