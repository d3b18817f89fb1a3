"""A result as plain data, with its maps and names."""
