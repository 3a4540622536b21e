"""The search for the parameters that maximise a likelihood, exact or not."""
