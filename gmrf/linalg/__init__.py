"""Sparse Cholesky factorisation: analyse a pattern once, then factorise many matrices on it."""

from gmrf.linalg.analysis import Analysis, analyze, cholesky
from gmrf.linalg.factor import Factor

__all__ = ["Analysis", "Factor", "analyze", "cholesky"]
