"""Raw images and masks, and where they lie among the cells."""
