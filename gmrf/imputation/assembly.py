"""The precision P = A'QA + diag(0, R) of the unknowns: y at the missing cells, then c.

Each column of A = [E, −B], a single pixel or a spline, is a function of the row times a function of
the column. So an entry of A'QA is a'Φb, where Φ is the stencil as a small image, and a and b hold
the overlaps of the two functions at each shift along one axis. Few distinct overlaps occur. P is
therefore assembled by one small matrix product, which tabulates a'Φb, and one look-up.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gmrf.arrays import Floats, Indices, Mask, Sparse
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.linalg.pattern import Pattern


class _Links(NamedTuple):
    """For each pixel or knot of one axis, the knots that it is tied to, padded with −1."""

    knots: Indices
    overlap: Indices  # for each link, its row in `overlaps`
    overlaps: Floats


class Assembly:
    """The pattern of P for one set of missing cells, and its values for any parameters."""

    def __init__(self, model: ImageModel, missing: Mask) -> None:
        self._model = model
        self._missing = missing
        self._gap_count = int(missing.sum())
        shifted = list(map(_shifted_bases, model.coarse.bases, model.torus.reach))
        from_pixels = [_links([-matrix for matrix in shifted[0]]), _links(shifted[1])]
        from_knots = [
            _links([basis.T @ matrix for matrix in matrices], bandwidth=2)
            for basis, matrices in zip(model.coarse.bases, shifted, strict=True)
        ]
        single_pixels = [np.eye(len(matrices)) for matrices in shifted]
        self._overlaps = [
            single_pixels,
            [links.overlaps for links in from_pixels],
            [links.overlaps for links in from_knots],
        ]
        self._table_ends = np.cumsum([len(a) * len(b) for a, b in self._overlaps])

        pixels, knots, pixel_codes = self._to_knots(from_pixels, np.nonzero(missing))
        every_knot = np.unravel_index(np.arange(model.coarse.size), model.coarse.shape)
        first, second, knot_codes = self._to_knots(from_knots, every_knot)
        once = first >= second
        first, second, knot_codes = first[once], second[once], knot_codes[once]
        blocks = [
            self._between_pixels(),
            (pixels, knots + self._gap_count, pixel_codes + self._table_ends[0]),
            (first + self._gap_count, second + self._gap_count, knot_codes + self._table_ends[1]),
        ]
        rows, columns, self._codes = (
            np.concatenate(parts, dtype=np.int32) for parts in zip(*blocks, strict=True)
        )
        self.pattern = Pattern(self._gap_count + model.coarse.size, rows, columns)

        laplacian = model.coarse.laplacian
        powers = (
            sparse.eye_array(model.coarse.size, format="csr"),
            laplacian,
            laplacian @ laplacian,
        )
        self._laplacian_powers = np.array([power[first, second] for power in powers])
        self._knot_entries = slice(len(rows) - len(first), None)

    def groups(self) -> Indices:
        """Labels for the ordering: pixels in blocks as wide as the stencil, and knots in fours."""
        pixels = _blocks(self._missing.shape, np.maximum(self._model.torus.reach, 2))[self._missing]
        knots = _blocks(self._model.coarse.shape, np.array([2, 2])).ravel()
        return np.concatenate([pixels, self._missing.size + knots])

    def values(self, parameters: Parameters) -> Floats:
        stencil = np.tensordot(parameters.weights, self._stencil_terms(), axes=1)
        table = np.concatenate([(a @ stencil @ b.T).ravel() for a, b in self._overlaps])
        values = table[self._codes]
        kappa, tau = parameters.kappa, parameters.tau
        values[self._knot_entries] += (
            tau * np.array([kappa**2, 2 * kappa, 1]) @ self._laplacian_powers
        )
        return values

    def traces(self, parameters: Parameters, inverse: Floats) -> Floats:
        """tr(P⁻¹ ∂P) for each weight, log κ and log τ, from P⁻¹ on the pattern."""
        counted = 2 * inverse
        counted[self.pattern.diagonal] /= 2
        totals = np.bincount(self._codes, counted, minlength=self._table_ends[-1])
        tables = np.split(totals, self._table_ends[:-1])
        by_offset = sum(
            a.T @ table.reshape(len(a), len(b)) @ b
            for table, (a, b) in zip(tables, self._overlaps, strict=True)
        )
        kappa, tau = parameters.kappa, parameters.tau
        derivatives = tau * np.array([[2 * kappa**2, 2 * kappa, 0], [kappa**2, 2 * kappa, 1]])
        coarse = derivatives @ (self._laplacian_powers @ counted[self._knot_entries])
        return np.concatenate([np.tensordot(self._stencil_terms(), by_offset), coarse])

    def _stencil_terms(self) -> Floats:
        """∂Φ/∂w for each weight."""
        torus = self._model.torus
        impulse = np.zeros(2 * torus.reach + 1)
        impulse[tuple(torus.reach)] = 1
        return np.array([torus.term(index, impulse) for index in range(len(torus.lags) + 1)])

    def _between_pixels(self) -> tuple[Indices, Indices, Indices]:
        torus, missing = self._model.torus, self._missing
        number = np.full(missing.shape, -1, np.int32)
        number[missing] = np.arange(self._gap_count)
        lags = np.vstack([[0, 0], torus.lags])
        partners = np.stack([np.roll(number, -lag, (0, 1))[missing] for lag in lags], axis=1)
        pixels, lag = np.nonzero(partners >= 0)
        codes = np.ravel_multi_index(tuple((lags + torus.reach).T), 2 * torus.reach + 1)
        return pixels, partners[pixels, lag], codes[lag]

    def _to_knots(
        self, links: list[_Links], cells: tuple[Indices, ...]
    ) -> tuple[Indices, Indices, Indices]:
        """Each cell's number, paired with each knot that it is tied to along both axes."""
        (down, across), (row, column) = links, cells
        knot_row, knot_column = down.knots[row][:, :, None], across.knots[column][:, None, :]
        tied = (knot_row >= 0) & (knot_column >= 0)
        knots = knot_row * self._model.coarse.shape[1] + knot_column
        codes = (
            down.overlap[row][:, :, None] * len(across.overlaps) + across.overlap[column][:, None]
        )
        return np.repeat(np.arange(len(row)), tied.sum(axis=(1, 2))), knots[tied], codes[tied]


def _blocks(shape: tuple[int, ...], sides: Indices) -> Indices:
    return np.add.outer(np.arange(shape[0]) // sides[0] * shape[1], np.arange(shape[1]) // sides[1])


def _shifted_bases(basis: Sparse, reach: int) -> list[Sparse]:
    side = basis.shape[0]
    return [basis[(np.arange(side) + shift) % side] for shift in range(-reach, reach + 1)]


def _links(by_shift: list[Sparse], bandwidth: int = -1) -> _Links:
    """Tabulate matrices of overlaps. The prior ties knots within `bandwidth`, overlap or not."""
    shape = by_shift[0].shape
    offsets = [offset for offset in range(-bandwidth, bandwidth + 1) if abs(offset) < shape[1]]
    tied = sum(map(abs, by_shift)) + sum(sparse.eye_array(*shape, k=k) for k in offsets)
    owner, knot = sparse.csr_array(tied).nonzero()
    found = np.column_stack([sparse.csr_array(matrix)[owner, knot] for matrix in by_shift])
    overlaps, which = np.unique(found, axis=0, return_inverse=True)
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    knots = np.full((shape[0], place.max() + 1), -1, np.int32)
    overlap = np.zeros_like(knots)
    knots[owner, place], overlap[owner, place] = knot, which.ravel()
    return _Links(knots, overlap, overlaps)
