"""One file for each model. A model says what its precision is, and nothing of estimators."""
