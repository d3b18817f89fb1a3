import numpy as np
import pandas as pd
import pytest

from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame
from napari_pcm.reading.stains import is_nuclear_stain

PANELS = {
    "IMC and MIBI": (
        "191Ir, Ir193, Ir(191), DNA1, DNA2(Ir193Di), 191Ir_DNA1, Iridium, dsDNA, HH3, Histone H3, "
        "HistoneH3(Yb176Di), 113In_Histone H3",
        "DNA-PKcs, DNA PKcs(Nd150Di), pHH3, 175Lu_pHH3, Phospho-Histone H3, H3K27me3, "
        "Histone H3 K9ac, Ki-67(Er168Di), 190BCKG, 195Pt, CD45RO",
    ),
    "CODEX and CyCIF": (
        "DAPI-01, HOECHST1, Hoechst 33342, DRAQ5, DRAQ7, DRAQ5:Cyc_23_ch_4, DNA_1, DNA_6_cellMask",
        "DNA ligase IV, DNA Pol beta, DNMT1, DNAJB1, Nucleolin, PCNA, Podoplanin, Blank, CD191",
    ),
    "mIF": (
        "DAPI, Nucleus DAPI Mean, Cell: DNA1 mean, SYTO 13, TO-PRO-3, Hematoxylin, Nuclei, "
        "Nuclear stain, Cell: Nuclei mean",
        "Nucleus: CD8 mean, Nucleus FoxP3 (Opal 570) Mean, Nuclei_Intensity_MeanIntensity_CD163, "
        "Nucleus: Area, Autofluorescence, PanCK, MIR191",
    ),
}


@pytest.mark.parametrize("panel", PANELS)
def test_nuclear_stains_are_told_from_markers(panel):
    stains, markers = (names.split(", ") for names in PANELS[panel])
    assert list(filter(is_nuclear_stain, stains + markers)) == stains


def test_calls_and_intensities_pass_over_the_same_stains():
    names = ["191Ir", "DRAQ7", "DNA-PKcs", "CD8"]
    calls = Header([f"{name} positive" for name in names]).markers(())
    values = np.random.default_rng(0).uniform(0, 100, (200, 6))
    cells = pd.DataFrame(values, columns=["x", "y", *names])
    typing = cohort_from_frame(cells, ReadOptions(intensities=("*",))).typing
    assert [call.name for call in calls] == list(typing.clusters.markers) == ["DNA-PKcs", "CD8"]
