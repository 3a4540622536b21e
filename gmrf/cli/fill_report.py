"""What `gmrf fill` prints about each layer, as text or as JSON."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from gmrf.cli.fill_stack import Layer, Stack
from gmrf.cli.results import fit_record
from gmrf.imputation.account import Account, LayerReport
from gmrf.imputation.fits import ImageFit
from gmrf.io.storage import Adjustments

_MOST_LAYERS_LISTED = 12


@dataclass(frozen=True, eq=False)
class FillReport:
    stack: Stack
    account: Account
    changes: list[Adjustments]

    def parts(self) -> list[str]:
        count, *shape = self.stack.shape
        if count > _MOST_LAYERS_LISTED:
            changes = sum(self.changes, Adjustments(0, 0, 0))
            whole = _noted(self.stack.layers[0], self.account.overall(), changes)
            blocks = [whole._summary(self.stack.shape), "--json reports on each layer."]
        else:
            blocks = [
                f"{layer.title}: {_noted(layer, report, changes)._summary(tuple(shape))}"
                for layer, report, changes in self._layers()
            ]
            blocks += [f"Note: {note}" for note in self.account.notes if count > 1]
        return blocks

    def record(self) -> dict[str, Any]:
        bands = [
            {
                "band": layer.number,
                "name": layer.name,
                "file": layer.file + 1,
                "gap_count": report.gap_count,
                "fit": _fit_record(report.fit) if report.fit else None,
                "validation": asdict(report.validation) if report.validation else None,
                **asdict(changes),
                "notes": report.notes,
            }
            for layer, report, changes in self._layers()
        ]
        notes = (*self.account.concerns, *self.account.notes)
        return {"bands": bands, "notes": notes}

    def _layers(self) -> list[tuple[Layer, LayerReport, Adjustments]]:
        account = self.account
        reports = account.layers if len(account.layers) > 1 else [account.overall()]
        return list(zip(self.stack.layers, reports, self.changes, strict=True))


def _noted(layer: Layer, report: LayerReport, changes: Adjustments) -> LayerReport:
    counted = [
        (changes.rounded, f"rounded to {layer.dtype}; --dtype float32 keeps the fractions"),
        (changes.clipped, f"clipped to the range of {layer.dtype}"),
        (changes.moved_off_nodata, "moved off the nodata value, to the nearest other one"),
    ]
    notes = [f"{count:,} value(s) {change}" for count, change in counted if count]
    if (layer.scale, layer.offset) != (1, 0):
        notes.append("these figures are in stored values, before the file's scale and offset")
    return replace(report, notes=(*report.notes, *notes))


def _fit_record(fit: ImageFit) -> dict[str, Any]:
    return fit_record(fit) | {name: getattr(fit, name) for name in ("lags", "step", "iterations")}
