"""Step 5: saving, exporting and applying."""
