"""The frozen model: covariate schema, predictor, p-values and file format."""
