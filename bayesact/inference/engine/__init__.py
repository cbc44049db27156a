"""The one engine behind every fit: a model, its priors, the optimiser, the samplers and the comparison of families."""
