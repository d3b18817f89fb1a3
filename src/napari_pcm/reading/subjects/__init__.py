"""Tables about subjects: opening one, joining it to the images, and reading its values."""
