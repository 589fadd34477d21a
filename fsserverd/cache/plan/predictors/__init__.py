"""Predictors: what will this execution read next? Each gives its answer as streams."""
