"""Names that someone gave to parts of the tissue, carried to the cells of a cohort."""
