"""Gaussian fields at points, given by a covariance function."""
