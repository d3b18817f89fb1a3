import os
from pathlib import Path

import pytest

# napari colours labels with parallel numba; this layer aborts if a worker does the same.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")
# Windows that tests close must not leave work for the developer's own napari to offer.
os.environ["NAPARI_PCM_RECOVERY"] = "off"


@pytest.fixture(scope="session")
def shared_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PCM_DATA", default))
    if not folder.is_dir():
        pytest.skip("the reference and tissue data are absent; set PCM_DATA to their folder")
    return folder
