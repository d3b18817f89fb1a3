"""Results for other software. No export overwrites an input, or leaves half a file."""
