"""One account of a fill, from those of its tiles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from gmrf.arrays import Floats, Indices
from gmrf.imputation.account import Account, LayerReport
from gmrf.imputation.fits import StackFit
from gmrf.imputation.validation import pooled

_MOST_NOTES = 4


@dataclass(frozen=True, eq=False)
class TileReport:
    account: Account
    unused: list[str] | None  # the covariates that tell nothing here; None if nothing was filled
    gap_counts: Indices  # in each layer of the tile's core
    filled: Floats  # the gaps of each layer that the tile filled, counted by its weight at them
    observed_counts: Indices


def combine(tiles: Sequence[TileReport], overviews: Sequence[TileReport], side: int) -> Account:
    layers = tuple(_layer(tiles, index) for index in range(len(tiles[0].filled)))
    accounts = [tile.account for tile in tiles]
    notes = [f"filled in {len(tiles):,} tiles of up to {side} x {side} pixels"]
    notes += _commonest([account.notes for account in accounts])
    concerns = _commonest([account.concerns for account in accounts])
    unused = [tile.unused for tile in tiles if tile.unused is not None]
    concerns += [
        f"in every tile, {name} is constant or a linear combination of other covariates where the "
        "data are observed, so it was left out"
        for name, count in Counter(chain(*unused)).items()
        if count == len(unused)
    ]
    if sum(tile.gap_counts.sum() - tile.filled.sum() for tile in tiles) >= 1:
        concerns += _commonest([tile.account.concerns for tile in overviews], "the overviews' ")
    return Account(layers, tuple(notes), tuple(concerns), _joint_fit(tiles, layers))


def _joint_fit(tiles: Sequence[TileReport], layers: Sequence[LayerReport]) -> StackFit | None:
    """That of the best observed tile, and other tiles' models for the layers that it lacks."""
    fits = [
        (bool(fit._joint), tile.observed_counts.sum(), fit)
        for tile in tiles
        if (fit := tile.account.joint_fit)
    ]
    if not fits:
        return None
    best = max(fits, key=lambda each: each[:2])[2]
    own = tuple(fit or layer.fit for fit, layer in zip(best.layers, layers, strict=True))
    return replace(best, layers=own)


def _layer(tiles: Sequence[TileReport], index: int) -> LayerReport:
    reports = [tile.account.layers[index] for tile in tiles]
    gap_count = sum(int(tile.gap_counts[index]) for tile in tiles)
    weights = [float(tile.filled[index]) for tile in tiles]
    fitted = [
        (tile.observed_counts[index], report.fit)
        for tile, report in zip(tiles, reports, strict=True)
        if report.fit
    ]
    notes = ["each tile has its own model; this is that of the best observed"] if fitted else []
    if gap_count and (share := 1 - sum(weights) / gap_count) >= 0.0005:
        notes.append(f"{share:.1%} of the fill lies deep in wide gaps, and comes from an overview")
    return LayerReport(
        gap_count=gap_count,
        fit=max(fitted, key=lambda pair: pair[0])[1] if fitted else None,
        validation=pooled([report.validation for report in reports], weights),
        notes=(*notes, *_commonest([report.notes for report in reports])),
    )


def _commonest(notes: Sequence[tuple[str, ...]], whose: str = "") -> list[str]:
    counts = Counter(note for tile in notes for note in dict.fromkeys(tile))
    return [
        f"in {count:,} of {whose}{len(notes):,} tiles, {note}"
        for note, count in counts.most_common(_MOST_NOTES)
    ]
