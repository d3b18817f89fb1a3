"""Step 1: the cells, their types and their picture."""
