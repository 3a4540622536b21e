"""Fill a large image in overlapping tiles, with overviews for the gaps that are too wide."""
