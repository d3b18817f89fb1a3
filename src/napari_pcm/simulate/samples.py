"""Where the simulated sample data lie. `scripts/make_sample_data.py` writes them."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has them inside the package, and a checkout at its top.
FOLDER = (_PACKAGE if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parents[1]) / "sample_data"
FIELD_CELLS = FOLDER / "simulated_field.csv"
FIELD_IMAGE = FOLDER / "simulated_field.ome.tif"
FIELD_MASK = FOLDER / "simulated_field_mask.ome.tif"
COHORT_CELLS = FOLDER / "simulated_cohort.csv.gz"
COHORT_SUBJECTS = FOLDER / "simulated_subjects.csv"
