"""Step 3: the options of a run, and running it."""
