"""Pseudo-likelihood and coding, which regress each value on its neighbours."""
