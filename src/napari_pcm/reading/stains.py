"""Nuclear stains, known by the name of their channel or column."""

from __future__ import annotations

import re

from napari_pcm.base.text import key

_DYE = re.compile(
    r"(?i)dapi|hoechst|draq.?[57]|syto|to.?pro.?\d|ha?ematoxylin|iridium"
    r"|(?<![a-z])(ir.?19[13]|19[13].?ir)"
    # Many proteins are named after DNA, such as DNA-PKcs and DNA ligase.
    r"|(?<![a-z])(ds)?dna(?![a-z]|[\W_]+(pk|pol|lig|topo|methyl|damage|repair))"
)
_MEASUREMENT = r"cell|nucleus|mean|median|intensity|total|stain|\d"
_METAL = r"[a-z]{2}1\d\d(di)?|1\d\d[a-z]{2}"
# These must be all that is named: 'Nucleus: CD8 mean' and 'Phospho-Histone H3' are markers.
_WHOLE_NAME = re.compile(
    rf"({_MEASUREMENT})*nucle(i|us|ar)({_MEASUREMENT})*"
    rf"|({_MEASUREMENT}|{_METAL})*(histoneh3|hh3)({_MEASUREMENT}|{_METAL})*"
)


def is_nuclear_stain(name: str) -> bool:
    """Every cell takes such a stain, so it tells no cell types apart."""
    return bool(_DYE.search(name) or _WHOLE_NAME.fullmatch(key(name)))
