"""Check an installed wheel against the checkout: check_wheel.py CHECKOUT SITE"""

import sys
from pathlib import Path

from npe2 import PluginManifest

import napari_pcm


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


checkout, site = (Path(argument).resolve() for argument in sys.argv[1:])
package = Path(napari_pcm.__file__).resolve().parent
assert package.parent == site, f"imported {package}, not the wheel"

samples = {"sample_data" / path for path in files_in(checkout / "sample_data")}
wanted = files_in(checkout / "src" / "napari_pcm") | samples
missing = wanted - files_in(package)
assert not missing, f"the wheel lacks {sorted(map(str, missing))}"

manifest = PluginManifest.from_distribution("napari-pcm")
manifest.validate_imports()
for kind in ("widgets", "readers", "writers", "sample_data"):
    assert getattr(manifest.contributions, kind), f"the manifest has no {kind}"
print(f"The wheel holds all {len(wanted)} files, and its manifest is valid.")
