"""Stencils and fields on regular grids."""
