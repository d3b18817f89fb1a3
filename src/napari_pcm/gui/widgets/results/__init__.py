"""Step 4: maps, legend and plots."""
