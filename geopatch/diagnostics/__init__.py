"""How far a map can be trusted: scores, cross-validation, seams and variograms."""
