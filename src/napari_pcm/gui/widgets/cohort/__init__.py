"""Finding one's way through a cohort's images."""
