"""Exact likelihood: estimation, information and prediction for any `Structure`."""
