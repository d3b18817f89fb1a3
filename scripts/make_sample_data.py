"""Write sample_data/ from the seeded simulator: python scripts/make_sample_data.py"""

import numpy as np
import tifffile

from napari_pcm.simulate import samples
from napari_pcm.simulate.microscope import CHANNELS, photograph
from napari_pcm.simulate.outcomes import simulate_outcomes
from napari_pcm.simulate.tissue import draw_anatomy, place_cells, simulate_two_groups

FIELD_SEED, COHORT_SEED, OUTCOME_SEED = 7, 1, 3
FIELD_SIZE, COHORT_FIELD_SIZE = (1400.0, 980.0), (640.0, 480.0)
PIXEL_SIZE = 0.7
HEADERS = {"x": "x_um", "y": "y_um"}


def ome_colour(colour):
    """OME holds RGBA as one signed 32-bit number."""
    return int.from_bytes(bytes.fromhex(colour[1:] + "ff"), "big", signed=True)


def write_field():
    rng = np.random.default_rng(FIELD_SEED)
    anatomy = draw_anatomy(FIELD_SIZE, tumour_share=0.38, lymphoid_radius=140, rng=rng)
    cells = place_cells(anatomy, rng)
    table = cells.rename(columns=HEADERS).set_axis(cells.index + 1)
    table.to_csv(samples.FIELD_CELLS, index_label="cell_id", lineterminator="\n")
    picture, mask = photograph(anatomy, cells, PIXEL_SIZE, rng)
    channels = {"Name": list(CHANNELS), "Color": list(map(ome_colour, CHANNELS.values()))}
    write_picture(samples.FIELD_IMAGE, picture, "CYX", Channel=channels)
    write_picture(samples.FIELD_MASK, mask, "YX")


def write_picture(path, pixels, axes, **more):
    tifffile.imwrite(
        path,
        pixels,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 9},
        predictor=True,
        metadata={
            "axes": axes,
            "UUID": "urn:uuid:00000000-0000-4000-8000-000000000000",
            "Name": path.name.removesuffix(".ome.tif"),
            "Description": "Simulated by napari-pcm. This is not real tissue.",
            "PhysicalSizeX": PIXEL_SIZE,
            "PhysicalSizeY": PIXEL_SIZE,
            "PhysicalSizeXUnit": "µm",
            "PhysicalSizeYUnit": "µm",
            **more,
        },
    )


def write_cohort():
    cells = simulate_two_groups(6, COHORT_FIELD_SIZE, np.random.default_rng(COHORT_SEED))
    table = cells[["image", "subject", "group", "x", "y", "cell_type", "true_regime"]]
    table.rename(columns=HEADERS).to_csv(
        samples.COHORT_CELLS,
        index=False,
        lineterminator="\n",
        compression={"method": "gzip", "mtime": 0},
    )
    subjects = simulate_outcomes(cells, np.random.default_rng(OUTCOME_SEED))
    subjects.to_csv(samples.COHORT_SUBJECTS, index=False, lineterminator="\n")


if __name__ == "__main__":
    write_field()
    write_cohort()
