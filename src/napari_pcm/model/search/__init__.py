"""Finding the mode that the chains start from."""
