"""Summaries and statistical tests of a fit."""
