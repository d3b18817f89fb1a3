import os
from pathlib import Path

import pytest

# napari colours labels with parallel numba; this layer aborts if a worker does the same.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")
# Windows that tests close must not leave work for the developer's own napari to offer.
os.environ["NAPARI_PCM_RECOVERY"] = "off"

NO_DATA = "the reference and tissue data are absent; set PCM_DATA to their folder"


def pytest_addoption(parser):
    parser.addoption(
        "--require-window",
        action="store_true",
        help="fail the tests of the window that would skip, as without a display or Qt",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return failed_if_required((yield), item)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return failed_if_required((yield), collector)


def failed_if_required(report, node):
    is_of_the_window = node.path.is_relative_to(Path(__file__).parent / "gui")
    is_skipped = report.skipped and not hasattr(report, "wasxfail")
    if is_of_the_window and is_skipped and node.config.getoption("--require-window"):
        *_, reason = report.longrepr
        if NO_DATA not in reason:
            report.outcome, report.longrepr = "failed", f"The window's tests must run. {reason}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PCM_DATA", default))
    if not folder.is_dir():
        pytest.skip(NO_DATA)
    return folder
