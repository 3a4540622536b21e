"""`gmrf fill`: prove that the outputs can be written, fill each band, and write them."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from gmrf.arrays import Mask
from gmrf.cli.console import wants_progress_bar, warn
from gmrf.cli.fill_inputs import FillInputs, Layer, read_inputs
from gmrf.cli.fill_report import BandReport
from gmrf.errors import InputError
from gmrf.imputation.filling import fill
from gmrf.imputation.results import Filled
from gmrf.inference.progress import reporting
from gmrf.io.filled_bands import blank_output, blank_sd, require_range, store, with_alpha
from gmrf.io.raster import Band, Raster
from gmrf.io.raster_writer import write_raster
from gmrf.io.staging import Staging

_MOST_BANDS_PLOTTED = 6


@dataclass(frozen=True)
class FillOptions:
    source: str
    target: Path
    sd: Path | None
    bands: tuple[int, ...]
    nodata: float | None
    mask: str | None
    outside: str | None
    covariates: tuple[str, ...]
    samples: int
    seed: int
    order: int | None
    step: int | None
    dtype: str | None
    plot: Path | None
    overwrite: bool
    as_json: bool

    @property
    def sample_targets(self) -> list[Path]:
        name, digits = self.target, len(str(self.samples))
        numbers = range(1, self.samples + 1)
        return [name.parent / f"{name.stem}_sample{n:0{digits}}{name.suffix}" for n in numbers]

    @property
    def targets(self) -> list[Path]:
        return [path for path in (self.target, self.sd, self.plot, *self.sample_targets) if path]


def run(options: FillOptions) -> None:
    inputs = read_inputs(
        options.source,
        options.bands,
        options.nodata,
        options.mask,
        options.outside,
        options.covariates,
    )
    output = _plan_output(inputs, options.dtype)
    with Staging(inputs.files, options.overwrite) as staging:
        staged = {target: staging.reserve(target) for target in options.targets}
        _rehearse(options, output, inputs.layers[0].outside, staged)
        staging.check()

        fills = _fill_layers(inputs, options)
        reports = []
        for layer, filled in zip(inputs.layers, fills, strict=True):
            band, adjustments = store(filled.mean, layer.observed, layer.band, output)
            reports.append(BandReport(band, filled, adjustments))
        stored = [report.stored for report in reports]
        write_raster(with_alpha(output, stored, inputs.raster), staged[options.target])
        if options.sd:
            write_raster(_sd_raster(output, fills), staged[options.sd])
        if options.samples:
            for target, bands in zip(
                options.sample_targets, _draw(inputs, fills, output, options), strict=True
            ):
                write_raster(with_alpha(output, bands, inputs.raster), staged[target])
        if options.plot:
            _plot(inputs.layers, fills, staged[options.plot])
    _print(options, reports)


def _plan_output(inputs: FillInputs, dtype: str | None) -> Raster:
    source = inputs.raster
    output = blank_output(source, np.dtype(dtype or source.dtype))
    for layer in inputs.layers:
        require_range(layer.band, layer.observed, output.dtype)
    if source.nodata is not None and output.nodata is None:
        warn(
            f"{output.dtype} cannot hold the nodata value {source.nodata:g}, so OUT has no such tag"
        )
    return output


def _rehearse(
    options: FillOptions, output: Raster, outside: Mask, staged: dict[Path, Path]
) -> None:
    """Find out before the work starts whether each format can hold its result."""
    for target, blank in ((options.target, output), (options.sd, blank_sd(output))):
        if target:
            # Zeros would survive even a lossy format.
            noise = np.random.default_rng(0).uniform(0, 100, blank.shape).astype(blank.dtype)
            bands = [
                replace(band, values=noise, empty=outside & (not band.is_alpha))
                for band in blank.bands
            ]
            trial = replace(blank, bands=bands)
            write_raster(
                with_alpha(trial, [b for b in bands if not b.is_alpha], trial), staged[target]
            )
    if options.plot:
        from gmrf.plot.maps import require_picture_format

        require_picture_format(options.plot)


def _fill_layers(inputs: FillInputs, options: FillOptions) -> list[Filled]:
    fills: list[Filled] = []
    with reporting(wants_progress_bar(), "filling") as report:
        for layer in inputs.layers:
            try:
                filled = fill(
                    layer.image(),
                    covariates=inputs.covariates,
                    outside=layer.outside,
                    order=options.order,
                    step=options.step,
                    progress=lambda done: report((len(fills) + done) / len(inputs.layers)),
                )
            except InputError as error:
                raise InputError(f"{layer.band.title}: {error}") from None
            fills.append(filled)
    if not any(filled.gap_count for filled in fills):
        warn(f"{options.source} has no gaps to fill; if it should, give their value with --nodata")
    return fills


def _sd_raster(output: Raster, fills: list[Filled]) -> Raster:
    blank = blank_sd(output)
    bands = [
        replace(band, values=filled.sd.astype(blank.dtype))
        for band, filled in zip(blank.bands, fills, strict=True)
    ]
    return replace(blank, bands=bands)


def _draw(
    inputs: FillInputs, fills: list[Filled], output: Raster, options: FillOptions
) -> list[list[Band]]:
    """The bands of each sample file."""
    rng = np.random.default_rng(options.seed)
    samples: list[list[Band]] = [[] for _ in range(options.samples)]
    limited = 0
    for layer, filled in zip(inputs.layers, fills, strict=True):
        for bands, draw in zip(samples, filled.sample(options.samples, rng), strict=True):
            band, adjustments = store(draw, layer.observed, layer.band, output)
            bands.append(band)
            limited += adjustments.clipped + adjustments.moved_off_nodata
    if limited:
        warn(f"{limited:,} sampled value(s) were clipped to {output.dtype} or moved off nodata")
    return samples


def _plot(layers: list[Layer], fills: list[Filled], path: Path) -> None:
    from gmrf.plot.maps import FillMaps, fill_figure  # Matplotlib is slow to import

    if len(layers) > _MOST_BANDS_PLOTTED:
        warn(f"the picture shows the first {_MOST_BANDS_PLOTTED} of {len(layers)} bands")
    rows = []
    for layer, filled in zip(layers[:_MOST_BANDS_PLOTTED], fills, strict=False):
        band = layer.band
        mean, sd = band.scale * filled.mean + band.offset, abs(band.scale) * filled.sd
        image = np.where(layer.observed, mean, np.nan)
        rows.append(FillMaps(band.title, band.unit or "pixel value", image, mean, sd))
    fill_figure(rows).savefig(path)


def _print(options: FillOptions, reports: list[BandReport]) -> None:
    written = list(map(str, options.targets))
    if options.as_json:
        click.echo(json.dumps({"written": written, "bands": [each.record() for each in reports]}))
    else:
        click.echo("\n\n".join([*(each.text() for each in reports), f"Wrote {', '.join(written)}"]))
