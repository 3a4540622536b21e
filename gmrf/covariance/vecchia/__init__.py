"""Vecchia's approximation: each value is conditioned on a few earlier neighbours."""
