"""Backcasting for networks whose stations opened at different times.

The numerical parts share one layout, the *table* [Z, E]: the regressors, then the residual series
with the oldest first. Its rows are in staircase order, so each step lacks some first rows.
"""
