"""Files that instruments and pipelines wrote, against their documented readings."""

import numpy as np
import pytest
import tifffile

from napari_pcm.reading.describe import describe
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.layers import layers_for
from napari_pcm.reading.pictures.masks import centroids
from napari_pcm.reading.read import read_cells

MERGED = {"B": 439, "Cytotoxic T": 52, "Helper T": 51, "Other": 39, "Epi": 37, "Unclassified": 1}
# Cells, images, types, units, x column, and the counts of some types.
READINGS = {
    "formats/inform/*_0_cell_seg_data.txt": (66, 1, 3, "px", "Cell X Position", {}),
    "formats/inform/*_2_cell_seg_data.txt": (270, 1, 3, "px", "Cell X Position", {}),
    "formats/inform/*_3_cell*": (215, 1, 4, "px", "Cell X Position", {"Unclassified": 1}),
    "formats/inform/*comma*": (270, 1, 3, "px", "Cell X Position", {}),
    "formats/inform/FIHC4_merge*": (619, 4, 6, "px", "Cell X Position", MERGED),
    "formats/inform/*consolidated*": (619, 4, 6, "µm", "Cell X Position", {"Negative": 39}),
    "formats/inform": (619, 4, 6, "px", "Cell X Position", MERGED),
    "formats/qupath/*resolved*": (400, 1, 6, "µm", "Centroid X µm", {"Glioma": 281}),
    "formats/qupath/*GT*": (400, 1, 18, "µm", "Centroid X µm", {}),
    "formats/qupath/*.geojson": (121, 1, 1, "px", "Centroid X px", {}),
    "formats/halo": (10, 1, 3, "px", "XMin + XMax", {}),
    "formats/codex": (9, 9, 1, "px", "X.X", {}),
    "formats/cellprofiler/cell*": (100, 8, 1, "px", "Location_Center_X", {}),
    "formats/cellprofiler/tiny*": (9, 1, 1, "px", "Location_Center_X", {}),
    "formats/steinbock": (76, 2, 1, "px", "centroid-1", {}),
    "formats/mcmicro": (400, 1, 1, "px", "X_centroid", {}),
    "formats/anndata/imc*": (4668, 1, 11, "units", "spatial_x", {}),
    "formats/anndata/tutorial*": (499, 1, 14, "px", "X_centroid", {}),
    "formats/xenium/*.gz": (526, 1, 1, "µm", "x_centroid", {}),
    "formats/xenium/*.parquet": (526, 1, 1, "µm", "x_centroid", {}),
    "formats/cosmx": (27, 1, 1, "px", "CenterX_global_px", {}),
    "formats/merscope": (200, 1, 1, "µm", "center_x", {}),
    "tissue/lung_vectra": (6072, 1, 5, "µm", "x", {}),
    "tissue/spleen_codex*": (82_382, 1, 27, "units", "x", {}),
    "tissue/cortex_starmap*": (3190, 3, 15, "units", "x", {}),
    "tissue/melanoma*": (10_126, 4, 4, "units", "x", {"Unclassified": 6}),
    "tissue/breast_mibi*": (176_774, 34, 17, "units", "x", {}),
    "tissue/pancreas*": (253_777, 120, 16, "units", "x", {}),
    "tissue/five_plex": (3640, 1, 13, "units", "x", {}),
    "tissue/inform_field": (270, 1, 3, "µm", "Cell X Position", {}),
    "tissue/lansing*": (2251, 1, 1, "units", "x", {}),
}


@pytest.mark.parametrize("pattern", READINGS)
def test_reading(pattern, shared_data):
    if "anndata" in pattern:
        pytest.importorskip("anndata")
    (path,) = shared_data.glob(pattern)
    found = describe(path)
    *facts, counts = READINGS[pattern]
    types = found["cell_types"]
    assert [
        found["cells"],
        found["images"],
        len(types),
        found["units"],
        found["columns"]["x"],
    ] == facts
    assert counts.items() <= types.items()


def test_joins_and_chosen_types(shared_data):
    codex, steinbock = shared_data / "formats/codex", shared_data / "formats/steinbock"
    named = describe(codex, ReadOptions(types_from=codex / "tiny_codex_phenotypes.txt.gz"))
    assert named["cell_types"] == {"CD11c(+) B cells": 9}
    tables = sorted((steinbock / "intensities").iterdir())
    laminin = np.concatenate([np.loadtxt(t, delimiter=",", skiprows=1)[:, 3] for t in tables])
    options = ReadOptions(types_from=steinbock / "intensities", markers=("Laminin>4",))
    cohort = read_cells(steinbock, options)
    assert (np.array(cohort.cell_types)[cohort.type_index] == "Laminin+").tolist() == list(
        laminin > 4
    )
    trees = describe(shared_data / "tissue/lansing_woods.csv", ReadOptions(type="species"))
    assert len(trees["cell_types"]) == 6


@pytest.mark.parametrize(
    ("folder", "mask", "page"),
    [("five_plex", "mask*", 0), ("lung_vectra", "nuclei*", 0), ("inform_field", "*seg_maps*", 1)],
)
def test_cells_lie_on_their_own_nuclei(folder, mask, page, shared_data):
    cohort = read_cells(shared_data / "tissue" / folder)
    (mask,) = (shared_data / "tissue" / folder).glob(mask)
    labels, centres = centroids(tifffile.imread(mask, key=page))
    nuclei = centres[np.searchsorted(labels, cohort.cell_ids.astype(int))]
    pixels = cohort.xy / layers_for(cohort, 0).scale
    # inForm's positions are whole pixels, and not quite the centres of the nuclei.
    assert np.median(np.linalg.norm(pixels - nuclei, axis=1)) < 2
