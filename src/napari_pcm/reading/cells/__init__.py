"""From tables to cells: which column is what, and which image, subject and group."""
