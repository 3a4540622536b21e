"""The joint fill of bands and dates."""
