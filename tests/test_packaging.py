"""What must hold for a checkout to work on any system."""

import tomllib
from itertools import chain
from pathlib import Path

TOP = Path(__file__).parents[1]


def test_the_package_holds_the_manifest_at_the_top():
    inside = TOP / "src" / "napari_pcm" / "napari.yaml"
    assert inside.read_bytes() == (TOP / "napari.yaml").read_bytes(), f"copy it to {inside}"


def test_the_package_needs_no_symlink():
    assert [path for path in (TOP / "src").rglob("*") if path.is_symlink()] == []


def test_every_dependency_states_a_minimum():
    project = tomllib.loads((TOP / "pyproject.toml").read_text("utf-8"))["project"]
    needed = chain(project["dependencies"], *project["optional-dependencies"].values())
    assert [name for name in needed if ">=" not in name and "napari-pcm" not in name] == []
