"""Likelihood and kriging with the full covariance matrix."""
