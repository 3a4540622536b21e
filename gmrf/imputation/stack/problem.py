"""The unknowns of a stack: each layer's missing cells and knots, as for one image.

They are the rows of a matrix with a column for each case, such as the mean or a draw.
"""

from functools import cached_property

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation.assembly import Assembly
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.linalg.analysis import Analysis, factorize_values
from gmrf.linalg.factor import Factor


class StackProblem:
    """Layers with NaN in their gaps."""

    def __init__(self, model: ImageModel, layers: Floats) -> None:
        self.model, self.layers = model, layers
        self.missing = np.isnan(model.pad(layers, np.nan))
        self.unseen = np.logical_and.reduce(self.missing)
        self._bases = [basis.toarray() for basis in model.coarse.bases]
        self._cells = [np.flatnonzero(missing) for missing in self.missing]
        ends = np.cumsum([0, *(len(cells) + model.coarse.size for cells in self._cells)])
        self.size = int(ends[-1])
        self.blocks = list(map(slice, ends[:-1], ends[1:]))
        self._analysed: dict[bytes, tuple[Assembly, Analysis]] = {}

    @cached_property
    def shared_rows(self) -> Indices:
        """For each layer, its unknowns that all layers have: the unseen cells and the knots."""
        knots = np.ones(self.model.coarse.size, dtype=bool)
        return np.array(
            [
                block.start + np.flatnonzero(np.append(self.unseen[missing], knots))
                for missing, block in zip(self.missing, self.blocks, strict=True)
            ]
        )

    def factorize(self, missing: Mask, parameters: Parameters) -> Factor:
        """P of one image with these missing cells. Each set of cells is analysed once."""
        key = np.packbits(missing).tobytes()
        if key not in self._analysed:
            assembly = Assembly(self.model, missing)
            # There may be one for each layer, whose spare memory would add up.
            analysis = Analysis(assembly.pattern, groups=assembly.groups(), keeps_memory=False)
            self._analysed[key] = assembly, analysis
        assembly, analysis = self._analysed[key]
        return factorize_values(analysis, assembly.values(parameters))

    def scatter(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """The fine and coarse fields that these unknowns stand for, were all data zero."""
        knots, (down, across) = self.model.coarse, self._bases
        coarse = np.array([unknowns[block][-knots.size :].T for block in self.blocks])
        coarse = coarse.reshape(*coarse.shape[:2], *knots.shape)
        return self._add_cells(-down @ coarse @ across.T, unknowns), coarse

    def gather(self, fine: Floats, coarse: Floats) -> Floats:
        """The transpose of `scatter`."""
        (down, across), cases = self._bases, fine.shape[1]
        on_knots = coarse - down.T @ (fine @ across)
        gathered = np.empty((self.size, cases))
        for layer, (cells, block) in enumerate(zip(self._cells, self.blocks, strict=True)):
            gathered[block][: len(cells)] = fine[layer].reshape(cases, -1)[:, cells].T
            gathered[block][len(cells) :] = on_knots[layer].reshape(cases, -1).T
        return gathered

    def as_images(self, unknowns: Floats) -> Floats:
        """(layer, case, row, column), with zeros at the observed pixels."""
        fields = np.zeros((len(self.layers), unknowns.shape[1], *self.model.torus.shape))
        return self.model.crop(self._add_cells(fields, unknowns))

    def fields(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """u and c with the data, for a mean in the first column and deviations in the others."""
        fine, coarse = self.scatter(unknowns)
        fine[:, 0] += self.model.pad(np.nan_to_num(self.layers))
        return fine, coarse

    def _add_cells(self, fields: Floats, unknowns: Floats) -> Floats:
        for field, cells, block in zip(fields, self._cells, self.blocks, strict=True):
            field.reshape(len(field), -1)[:, cells] += unknowns[block][: len(cells)].T
        return fields
