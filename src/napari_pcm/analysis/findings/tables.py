"""What an analysis hands back, and the tables of borders and patches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from napari_pcm.analysis.findings.measures import FEWEST_CELLS, densities
from napari_pcm.analysis.geometry.measurements import MapMeasurements
from napari_pcm.analysis.shares import NO_GROUP
from napari_pcm.analysis.subjects import Subjects, group_means
from napari_pcm.analysis.summaries import by_row, density_unit
from napari_pcm.base.messages import Message, Severity, warning
from napari_pcm.base.text import counted, listed
from napari_pcm.result.fit import Fit


@dataclass(eq=False)
class Analysis:
    fit: Fit
    """With the subjects and groups that were used."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)
    cautions: list[Message] = field(default_factory=list)

    def tell(self, *messages: Message) -> None:
        for message in messages:
            (self.cautions if message.severity > Severity.NOTE else self.notes).append(message)


def long_table(
    rows: Subjects, axes: dict[str, Sequence | np.ndarray], **values: np.ndarray
) -> pd.DataFrame:
    """A long table from arrays of shape (rows, *axes)."""
    index = pd.MultiIndex.from_product([rows.table.index, *axes.values()], names=["row", *axes])
    table = pd.DataFrame({name: own.ravel() for name, own in values.items()}, index).reset_index()
    owners = rows.table.loc[table.pop("row"), ["subject", "group"]].reset_index(drop=True)
    return owners.join(table)


def by_group(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    named = table.assign(group=table["group"].where(table["group"].notna(), NO_GROUP))
    return group_means(named, ["group", *keys], value)


def infiltration(
    fit: Fit, found: MapMeasurements, regime: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The density of each type in each band: by subject, and by group."""
    rows, profile = Subjects.of(fit), found.profiles[regime]
    counts, areas = rows.total(profile.counts), rows.total(profile.areas)
    table = long_table(
        rows,
        {"start": profile.edges[:-1], "cell_type": fit.cohort.cell_types},
        end=np.broadcast_to(profile.edges[1:, None], counts.shape),
        cells=counts.astype(int),
        area=np.broadcast_to(areas[..., None], counts.shape),
        density=densities(fit, counts, areas),
    )
    table.insert(2, "cell_type", table.pop("cell_type"))
    return table, by_group(table, ["cell_type", "start", "end"], "density")


def borders(fit: Fit, found: MapMeasurements, regime: int) -> Analysis:
    """Distances and profiles for one regime; patches and contacts for all."""
    cohort, rows, name = fit.cohort, Subjects.of(fit), fit.names[regime - 1]
    images = pd.DataFrame(
        [(image.name, image.subject, image.group) for image in cohort.images],
        columns=["image", "subject", "group"],
    )
    cells = pd.DataFrame(
        {
            "image": pd.Categorical.from_codes(cohort.image_index, images["image"]),
            "x": cohort.xy[:, 0],
            "y": cohort.xy[:, 1],
            "cell_type": pd.Categorical.from_codes(cohort.type_index, cohort.cell_types),
            "regime": fit.cell_regimes.astype(np.int32),
            "patch": found.cell_patches,
            "distance": found.profiles[regime].distances,
        }
    )
    if cohort.cell_ids is not None:
        cells["cell_id"] = cohort.cell_ids
    patches = found.patches.copy()
    patches = images.iloc[patches.pop("image")].reset_index(drop=True).join(patches)
    patches.insert(5, "name", np.array(fit.names, object)[patches["regime"].to_numpy(int) - 1])
    first, second = np.array(list(combinations(range(fit.n_regimes), 2)), int).reshape(-1, 2).T
    lengths = rows.total(found.contacts)[:, first, second]
    contacts = long_table(rows, {"regime": first + 1}, length=lengths)
    contacts.insert(3, "other", np.tile(second + 1, len(lengths)))
    subjects, groups = infiltration(fit, found, regime)
    tables = {
        "cell_distances": by_row(cells, cohort),
        "infiltration": subjects,
        "infiltration_by_group": groups,
    }
    tables |= {"patches": patches, "patches_by_subject": _patch_summary(fit, found, rows)}
    notes = [
        Message(
            f"Distances to the border of {name!r} are in {cohort.units}, and negative inside it. "
            f"In the tables, densities are cells per {density_unit(fit, in_tables=True)[1]}."
        )
    ]
    analysis = Analysis(fit, tables | {"contacts": contacts}, notes)
    if bare := images["image"][~found.contacts[:, regime - 1].any(axis=1)].tolist():
        analysis.cautions.append(
            warning(
                f"{name!r} meets no other regime in {counted(len(bare), 'image')}, whose cells "
                f"have no distance: {listed(bare, len(bare))}."
            )
        )
    if outside := int((fit.grid.cell_region < 0).sum()):
        analysis.cautions.append(
            warning(f"Cells outside the tissue have no distance: {outside:,}.")
        )
    return analysis


def _patch_summary(fit: Fit, found: MapMeasurements, rows: Subjects) -> pd.DataFrame:
    patches, regimes = found.patches, np.arange(1, fit.n_regimes + 1)
    patches = patches[patches["cells"] >= FEWEST_CELLS]
    owners = rows.members.argmax(axis=0)[patches["image"].to_numpy(int)]
    summary = patches.groupby([owners, "regime"]).agg(
        patches=("area", "size"),
        cut_by_edge=("cut_by_edge", "sum"),
        median_area=("area", "median"),
        largest_area=("area", "max"),
        median_cells=("cells", "median"),
    )
    summary = summary.reindex(pd.MultiIndex.from_product([rows.table.index, regimes]))
    for count in ("patches", "cut_by_edge"):
        summary[count] = summary[count].fillna(0).astype(int)
    return long_table(
        rows, {"regime": regimes}, **{k: own.to_numpy() for k, own in summary.items()}
    )
