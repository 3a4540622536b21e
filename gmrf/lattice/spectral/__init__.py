"""Whittle's likelihoods, which see a grid through its autocovariances."""
