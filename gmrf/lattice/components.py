"""Sets of nodes on which an intrinsic field has a level of its own."""

from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gmrf.arrays import Floats, Indices, Mask, Sparse


class Components:
    """`labels` numbers the sets from 0. A node in none has −1."""

    def __init__(self, labels: Indices) -> None:
        self.labels = labels
        nodes = np.flatnonzero(labels >= 0)
        self.count = int(labels.max()) + 1
        self.members = sparse.csr_array(
            (np.ones(len(nodes)), (labels[nodes], nodes)), shape=(self.count, len(labels))
        )
        self.sizes = np.diff(self.members.indptr)
        self.first_nodes = self.members.indices[self.members.indptr[:-1]]

    @classmethod
    def of(cls, links: Sparse) -> Self:
        return cls(connected_components(links, directed=False)[1])

    @classmethod
    def single(cls, size: int) -> Self:
        return cls(np.zeros(size, dtype=np.int8))

    def centre(self, values: Floats, observed: Mask | None = None) -> Floats:
        """Subtract each set's mean, or its mean over the observed nodes, along the first axis."""
        counted = np.ones(len(self.labels)) if observed is None else observed.astype(float)
        totals = self.members @ (counted * np.nan_to_num(values.T)).T
        return values - self.members.T @ (totals.T / (self.members @ counted)).T
