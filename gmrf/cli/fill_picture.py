"""The picture of `gmrf fill --plot`, gathered strip by strip at a size that can be drawn."""

from pathlib import Path

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import warn
from gmrf.cli.fill_stack import Stack
from gmrf.imputation.survey import Source
from gmrf.plot.maps import FillMaps, fill_figure, require_picture_format

_MOST_LAYERS = 6
_LONGEST_SIDE = 1200


class Picture:
    def __init__(self, target: Path, stack: Stack, source: Source) -> None:
        require_picture_format(target)
        self._stack, self._source = stack, source
        self._stride = -(-max(stack.shape[1:]) // _LONGEST_SIDE)
        self._strips: list[Floats] = []

    def add(self, rows: slice, fields: Floats) -> None:
        stride = self._stride
        shown = np.s_[:_MOST_LAYERS, -rows.start % stride :: stride, ::stride]
        images = (self._source.read(rows).values, fields[0], fields[1])
        self._strips.append(np.array([image[shown] for image in images]))

    def save(self, path: Path) -> None:
        layers = self._stack.layers
        if len(layers) > _MOST_LAYERS:
            warn(f"the picture shows the first {_MOST_LAYERS} of {len(layers)} bands")
        maps = np.concatenate(self._strips, axis=-2).swapaxes(0, 1)
        north_up = maps[..., ::-1, :] if self._stack.is_south_first else maps
        rows = []
        for layer, (image, mean, sd) in zip(layers, north_up, strict=False):
            image, mean = (layer.scale * each + layer.offset for each in (image, mean))
            unit = layer.unit or "pixel value"
            rows.append(FillMaps(layer.title, unit, image, mean, abs(layer.scale) * sd))
        fill_figure(rows).savefig(path)
