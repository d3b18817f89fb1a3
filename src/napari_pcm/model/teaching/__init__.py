"""Learning a map from the user's examples."""
