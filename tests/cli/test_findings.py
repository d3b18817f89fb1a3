import pandas as pd

from napari_pcm.simulate.samples import COHORT_SUBJECTS


def test_compare_finds_the_simulated_outcome(cli, saved_result, tmp_path):
    flags = ["--metadata", COHORT_SUBJECTS, "--adjust", "age", "--survival", "months", "died"]
    status, _, errors = cli("compare", saved_result, "--out", tmp_path, *flags)
    assert status == 0 and "Caution: Too few events" in errors
    regimes = pd.read_csv(saved_result / "regimes.csv")
    lymphoid = regimes.filter(like="B cell").iloc[:, 0].idxmax()
    assert pd.read_csv(tmp_path / "survival.csv")["hazard_ratio"][lymphoid] < 1
    assert (tmp_path / "kaplan_meier_groups.pdf").stat().st_size > 1000


def test_borders_names_the_regimes_when_given_another(cli, saved_result, tmp_path):
    status, _, errors = cli("borders", saved_result, "--regime", "islet", "--out", tmp_path)
    assert status == 2 and "a number from 1 to 3" in errors
