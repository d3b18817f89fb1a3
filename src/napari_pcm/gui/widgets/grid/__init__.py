"""Step 2: the grid."""
