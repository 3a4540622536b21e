"""Spatial factor models for counts, proportions and positive measurements."""
