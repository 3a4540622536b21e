"""The search for the highest likelihood, whichever way that is computed."""
