"""Markov chains over labels and parameters, and what is kept of them."""
