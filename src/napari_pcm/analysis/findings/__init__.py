"""Comparisons between subjects: groups, covariates and survival."""
