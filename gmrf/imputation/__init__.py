"""The image model behind `gmrf.fill`, and the calibration of its standard deviations."""
