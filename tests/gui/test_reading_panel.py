import numpy as np
import pandas as pd


def test_files_can_be_read_as_types(user, tmp_path):
    for seed, name in enumerate(("B", "T")):
        xy = np.random.default_rng(seed).random((200, 2)) * 300
        pd.DataFrame(xy, columns=["x", "y"]).to_csv(tmp_path / f"{name}.csv", index=False)
    user.open(tmp_path)
    assert len(user.session.cells.cohort.images) == 2
    user.workbench.cells_page.reading.others.controls["files_are_types"].native.click()
    user.wait()
    cohort = user.session.cells.cohort
    assert (len(cohort.images), cohort.cell_types) == (1, ("B", "T"))
