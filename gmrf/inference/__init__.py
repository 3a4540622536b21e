"""What all models share: predictions, regressors, scores, labels and summaries."""
