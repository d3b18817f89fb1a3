"""Where a study's cell types come from."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.cell_types import name_types
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.cells.layout import choose_layout
from napari_pcm.reading.cells.markers import reduced_to
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.cell_tables import CellTables
from napari_pcm.reading.study.joins import joined_types
from napari_pcm.reading.study.populations import may_be_populations
from napari_pcm.reading.study.sample_detection import FEWEST_CELLS
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.study.type_tables import cluster_tables, tables_in
from napari_pcm.reading.tables.labels import Labels


def columns_of_images(study: Study, options: ReadOptions, known: Collection[str]) -> list[str]:
    """The columns that were taken for types, if they never vary within an image."""
    typed = {file: name for file in study.sources if (name := file.layout.roles.get("type"))}
    if options.type or not typed or len(study.image_index) < FEWEST_CELLS * len(study.images):
        return []
    for file, images in study.tables.items():
        types = file.labels.get("type")
        if types and types.varies_within(images):
            return []
    columns = list(dict.fromkeys(typed.values()))
    # A study of one cell type stays that, unless another column has more to say.
    if len({name for f in typed if "type" in f.labels for name in f.labels["type"].names}) < 2:
        header = Header(next(iter(typed)).table.names)
        other = choose_layout(header, ReadOptions(x=options.x, y=options.y), [*known, *columns])
        if "type" not in other.roles and not other.markers:
            return []
    return columns


def types_of(
    study: Study, tables: CellTables, options: ReadOptions, notes: list[Message]
) -> Labels:
    types, table = study.types, study.files[0].table
    used: list[Source] = []
    untyped = types.names == ("",) and not options.type
    if options.types_from is not None:
        used = tables_in(options.types_from, study)
        types = joined_types(used, options.types_from, study, options, notes)
    elif options.markers and not any(file.layout.markers for file in study.tables):
        types = reduced_to(types, options.markers, Header(table.names, table.label))
        notes.append(Message(f"Kept only {listed(options.markers)} in the names of the classes."))
    elif untyped and (clusters := cluster_tables(list(tables.others))):
        try:
            types = joined_types(clusters, Path(clusters[0].location.name), study, options, notes)
            used = clusters
        except InputError as error:
            notes.append(
                error.as_note().after("Found clusters beside the cells, but could not use them.")
            )
    for source in used:
        tables.others.pop(source, None)
    named = name_types(types, options, table.label, notes)
    if untyped and not used and may_be_populations(study.files):
        notes.append(
            Message(
                "Each file may be one population of a sample.", "If so, give --files-are-types."
            )
        )
    return named
