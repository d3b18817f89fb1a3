"""What the gallery knows: the order of the images, and their thumbnails."""
