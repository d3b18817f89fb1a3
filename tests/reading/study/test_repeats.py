"""The same cells twice, things that are not cells, and one file for each population."""

import json

import numpy as np
import pandas as pd
import pytest

import napari_pcm
from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import Settings
from napari_pcm.exports.reproduce import as_command
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame

from .tissue import cells, notes, read, save, sizes, types_of

ONE = cells(0)
COPIES = {
    "wider": ONE.assign(area=3.5),
    "shuffled": ONE.sample(frac=1, random_state=0),
    "rounded": ONE.round(0),
    "rounded and shuffled": ONE.round(1).sample(frac=1, random_state=0),
    "in another unit": ONE.assign(x=ONE.x * 2.01, y=ONE.y * 2.01),
    "filtered": ONE[ONE.cell_type == "T"],
    "a corner": ONE[(ONE.x < 120) & (ONE.y < 120)],
    "named": ONE.assign(image="slide 4"),
    "without types": ONE[["x", "y"]],
}


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_adds_no_cells(kind, tmp_path):
    save(tmp_path, {"a.csv": ONE, "b.csv": cells(1), "later/work.csv": COPIES[kind]})
    cohort = read(tmp_path)
    assert sizes(cohort) == {"a": 300, "b": 300}
    assert types_of(cohort)[:300] == list(ONE.cell_type)
    assert "same cells" in notes(cohort)


def test_a_copy_gives_the_types_that_the_original_lacks(tmp_path):
    bare = pd.concat([ONE, ONE[:1]])[["x", "y"]]
    typed = bare.assign(mine=np.resize(["P", "Q"], 301), cluster=np.resize([1, 2, 3], 301))
    save(tmp_path, {"s.csv": bare, "s_typed.csv": typed[::-1]})
    assert set(types_of(read(tmp_path))) == {"1", "2", "3"}
    cohort = read(tmp_path, type="mine")
    assert (sizes(cohort), types_of(cohort)) == ({"s": 301}, list(typed.mine))
    save(tmp_path, {"other.csv": cells(1)})
    with pytest.raises(InputError, match=r"other\.csv has no column 'mine'"):
        read(tmp_path, type="mine")


def test_a_second_opinion_is_reported_and_not_mixed_in(tmp_path):
    second = ONE.assign(cluster=np.resize([1, 2], 300)).drop(columns="cell_type")
    cohort = read(save(tmp_path, {"a.csv": second, "a2.csv": ONE}))
    assert types_of(cohort) == list(ONE.cell_type)
    assert "300 rows gave a cell a second, different type" in notes(cohort)


def project(marker, seed, no="Other"):
    calls = np.random.default_rng(seed).choice([marker, no], 300)
    columns = {"Cell X Position": ONE.x, "Cell Y Position": ONE.y, "Phenotype": calls}
    return pd.DataFrame(columns | {"Sample Name": np.repeat(["f1.im3", "f2.im3"], 150)})


@pytest.mark.parametrize("layout", ["{}.csv", "{}/Merge.csv", "long"])
@pytest.mark.parametrize("names", [("CD3+", "CD8+", "PD-1+"), ("B", "Mac", "Tumour")])
def test_one_project_for_each_marker(layout, names, tmp_path):
    projects = [project(name, seed) for seed, name in enumerate(names)]
    frames = {layout.format(n): p.sample(frac=1, random_state=n) for n, p in enumerate(projects)}
    if layout == "long":
        frames = {"all.csv": pd.concat(p.assign(Project=f"m{n}") for n, p in enumerate(projects))}
    cohort = read(save(tmp_path, frames))
    calls = zip(*(p.Phenotype for p in projects), strict=True)
    expected = [" ".join(c for c in part if c != "Other") or "Negative" for part in calls]
    assert dict(
        zip(cohort.xy[:, 0] + 1e3 * cohort.xy[:, 1], types_of(cohort), strict=True)
    ) == dict(zip(ONE.x + 1e3 * ONE.y, expected, strict=True))
    assert sorted(sizes(cohort).values()) == [150, 150]


@pytest.mark.parametrize("count", [1000, 120_000])
@pytest.mark.parametrize("inner_first", [False, True])
def test_nested_regions_repeat_cells_but_two_cells_may_share_a_pixel(count, inner_first):
    whole = cells(0, count).eval(f"x = x * {count**0.5 / 30}").round(0)
    whole = pd.concat([whole, whole[whole.y < 50][:2]])
    parts = [whole.assign(Layer="all"), whole[whole.y < 50].assign(Layer="edge")]
    cohort = cohort_from_frame(pd.concat(parts[::-1] if inner_first else parts))
    assert list(sizes(cohort).values()) == [count + 2]
    assert f"{len(parts[1]):,} rows repeat a cell under another 'Layer'" in notes(cohort)


def test_a_table_pasted_in_twice():
    assert len(cohort_from_frame(pd.concat([ONE, ONE]))) == 300
    numbered = ONE.assign(cell_id=range(300))
    assert len(cohort_from_frame(pd.concat([numbered, numbered[:20]]))) == 300


@pytest.mark.parametrize("step", [1, 5, 50])
@pytest.mark.parametrize("types", [(), ("T", "B")])
def test_coarse_positions_lose_no_cells(step, types, tmp_path):
    def coarse(seed):
        frame = cells(seed, 4000, types=types, layer=np.repeat(["u", "v"], 2000))
        return frame.assign(x=frame.x // step, y=frame.y // step)

    assert sizes(read(save(tmp_path, {"a.csv": coarse(0), "b.csv": coarse(1)}))) == {
        "a": 4000,
        "b": 4000,
    }


def test_images_with_different_names_are_never_copies(tmp_path):
    save(tmp_path, {"a.csv": ONE.assign(image="p"), "b.csv": ONE.assign(image="q")})
    assert sizes(read(tmp_path)) == {"p": 300, "q": 300}


def export(folder, out, **options):
    """Segment the folder. Returns the result's cells, and each exported table by name."""
    result = napari_pcm.segment(folder, regimes=2, chains=1, iterations=20, **options)
    paths = napari_pcm.load(result.save(out.with_name(".result"))).export(out)
    return result.cells, {path.name: pd.read_csv(path) for path in paths if path.suffix == ".csv"}


def test_exports_give_every_row_its_cell_and_are_not_read_back(tmp_path):
    whole = cells(0, 800).assign(cell_type=lambda f: np.where(f.x < 250, "CD3+", "Other"))
    nested = pd.concat([whole.assign(Layer="all"), whole[whole.y < 99].assign(Layer="edge")])
    second = whole.assign(cell_type=np.where(whole.x > 250, "CK+", "Other")).round(1)[::-1]
    save(tmp_path / "in", {"a.csv": nested, "a_ck.csv": second[:700]})
    found, tables = export(tmp_path / "in", tmp_path / "in" / "out")
    assert len(found) == 800
    assert set(found.regime) >= {1, 2}
    regimes = found.regime.to_numpy()
    assert tables["a_regimes.csv"].regime.tolist() == regimes[nested.index].tolist()
    assert tables["a_ck_regimes.csv"].regime.tolist() == regimes[second.index[:700]].tolist()
    again = read(tmp_path / "in")
    assert (sizes(again), types_of(again)) == ({"a": 800}, list(found.cell_type))
    assert again.images[0].raw_image is None


MOLECULES = cells(3, 900, types=(), gene=np.resize(["A", "B", "C"], 900))
RING = pd.DataFrame({"X": [1, 90, 95, 40, 3, 1], "Y": [1, 4, 80, 99, 70, 1]})
OTHERS = {
    "molecules": MOLECULES.assign(is_noise=False, cluster=1),
    "bare molecules": MOLECULES,
    "corners of cells": pd.concat(
        ONE.assign(cell_id=range(300), x=ONE.x + dx, y=ONE.y + dy) for dx, dy in np.eye(4, 2) * 3
    ).sort_values("cell_id"),
    "a selection": RING,
    "an open selection": RING[:-1],
    "two selections": pd.concat([RING.assign(Selection="a"), (RING + 200).assign(Selection="b")]),
    "napari's shapes": pd.DataFrame({"vertex-index": range(6), "axis-0": RING.Y, "axis-1": RING.X}),
    "annotations": pd.DataFrame(
        {"Class": "Tumor", "Centroid X µm": ONE.x, "Centroid Y µm": ONE.y, "Num Detections": 9}
    ),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_other_things_beside_the_cells_are_skipped(kind, tmp_path):
    cohort = read(save(tmp_path, {"a.csv": cells(1), "b.csv": OTHERS[kind]}))
    assert sizes(cohort) == {"a": 300}
    assert "Skipped 'b.csv'" in notes(cohort)


def test_a_drawn_outline_is_not_a_cell(tmp_path):
    shape = {"type": "Polygon", "coordinates": [RING.to_numpy().tolist()]}
    (tmp_path / "tissue.geojson").write_text(json.dumps(shape))
    assert sizes(read(save(tmp_path, {"a.csv": ONE}))) == {"a": 300}


def test_molecules_alone_are_refused_with_advice_that_works(tmp_path):
    save(tmp_path, {"a.csv": OTHERS["molecules"]})
    with pytest.raises(InputError, match=r"table of molecules.*--type 'gene'"):
        read(tmp_path / "a.csv")
    assert read(tmp_path / "a.csv", type="gene").cell_types == ("A", "B", "C")


def test_small_bare_and_perturbed_samples_are_cells(tmp_path):
    frames = {
        "a.csv": ONE,
        "b.csv": cells(1, 5),
        "c.csv": cells(2, 40, types=()).sort_values("x"),
        "d.csv": cells(3, gene=np.resize(["A", "B"], 300)),
    }
    assert sizes(read(save(tmp_path, frames))) == {"a": 300, "b": 5, "c": 40, "d": 300}


def test_one_file_for_each_population(tmp_path):
    frames = {
        f"{sample}/{prefix}{name}.csv": part[["x", "y"]]
        for seed, (sample, prefix) in enumerate([("m1", ""), ("m2", "m2_")])
        for name, part in cells(seed).groupby("cell_type")
    }
    frames["m1/Treg.csv"] = frames["m1/T.csv"][:9]
    assert "--files-are-types" in notes(read(save(tmp_path, frames)))
    cohort = read(tmp_path, files_are_types=True)
    assert sizes(cohort) == {"m1": 300, "m2": 300}
    assert cohort.cell_types == ("B", "Mac", "T", "T Treg")
    assert types_of(cohort).count("T Treg") == 9
    assert "--files-are-types" not in notes(cohort)
    command = as_command([tmp_path], ReadOptions(files_are_types=True), Settings())
    assert command.endswith("--files-are-types")


def test_populations_of_several_samples_in_one_folder(tmp_path):
    frames = {
        f"mouse{n}_{name}.csv": part for n in (1, 2) for name, part in cells(n).groupby("cell_type")
    }
    cohort = read(save(tmp_path, frames), files_are_types=True)
    assert (sizes(cohort), cohort.cell_types) == ({"mouse1": 300, "mouse2": 300}, ("B", "Mac", "T"))


def test_samples_beside_a_table_of_all_without_their_names(tmp_path):
    save(tmp_path, {"all.csv": pd.concat([ONE, cells(1)]), "s1.csv": ONE, "s2.csv": cells(1)})
    assert sizes(read(tmp_path)) == {"s1": 300, "s2": 300}


def test_simulations_on_the_same_positions_are_two_samples(tmp_path):
    save(tmp_path, {"a.csv": ONE, "b.csv": ONE.assign(cell_type=cells(1).cell_type)})
    assert sizes(read(tmp_path)) == {"a": 300, "b": 300}


def test_old_qupath_annotations_are_told_by_name_and_not_by_parent():
    frame = ONE.rename(columns={"x": "Centroid X µm", "y": "Centroid Y µm"})
    names = ["PathAnnotationObject"] * 3 + ["PathCellObject"] * 297
    assert len(cohort_from_frame(frame.assign(Name=names, Parent=names[0]))) == 297


@pytest.mark.parametrize("shuffled", [False, True])
def test_ids_that_start_again_in_each_image_are_not_corners(shuffled, tmp_path):
    parts = [cells(n, 15, image=n).sort_values("y").assign(cell_id=range(15)) for n in range(8)]
    thin = pd.concat(parts).eval("x = x / 2 + y")
    save(
        tmp_path, {"a.csv": thin.sample(frac=1, random_state=0) if shuffled else thin, "b.csv": ONE}
    )
    assert len(read(tmp_path)) == 420


def nested(**ids):
    """`ONE`, and its 60 or so lowest cells again. `ids` are functions of the table."""
    parts = [ONE.assign(Layer="all"), ONE[ONE.y < 100].assign(Layer="edge")]
    return pd.concat(parts, ignore_index=True).assign(**ids)


def following(cohort, flag):
    """The option that a note advises with this flag."""
    (remedy,) = (r for note in cohort.notes for r in note.remedies if flag in r)
    return {flag[2:].replace("-", "_"): remedy.split(flag)[1].strip(" '.")}


NEW_IDS = {
    "counting on": lambda table: np.arange(len(table)) + 1,
    "starting again": lambda table: table.groupby("Layer").cumcount() + 1,
    "words": lambda table: [f"c{7 * row % 1009}" for row in range(len(table))],
    "blank in the region": lambda table: table.index.astype(str).where(table.Layer == "all", ""),
}


@pytest.mark.parametrize("kind", NEW_IDS)
def test_rows_with_different_ids_are_different_cells_unless_the_user_says_not(kind, tmp_path):
    table = nested(cell_id=NEW_IDS[kind])
    cohort = read(save(tmp_path, {"a.csv": table}))
    assert len(cohort) == len(table.drop_duplicates(["x", "y", "cell_id"])) > 350
    assert "but another 'cell_id'" in notes(cohort)
    assert sizes(read(tmp_path, **following(cohort, "--cell-id"))) == {"a": 300}
    apart = read(tmp_path, **following(cohort, "--image"))
    assert sizes(apart) == {"all": 300, "edge": len(table) - 300}


def test_rows_that_differ_in_their_id_alone_are_different_cells():
    table = pd.concat([ONE[:92], ONE[:10]]).assign(**{"Object ID": range(102)})
    cohort = cohort_from_frame(table)
    assert (len(cohort), cohort.cell_of_row) == (102, None)
    assert "10 rows have the position of an earlier row" in notes(cohort)


def test_on_one_spot_the_same_id_is_a_repeat_and_another_is_not():
    numbered = ONE.assign(cell_id=range(300))
    others = numbered[:40].assign(cell_id=range(500, 540))
    cohort = cohort_from_frame(pd.concat([numbered, others, numbered[20:50]]))
    assert cohort.cell_of_row.tolist() == [*range(340), *range(20, 50)]
    assert "30 rows repeat a cell, with its id" in notes(cohort)
    assert "40 rows have the position" in notes(cohort)


def test_a_column_of_ids_that_is_not_recognised_can_be_named():
    table = nested(serial=NEW_IDS["words"])
    merged = cohort_from_frame(table)
    assert len(merged) == 300
    assert any("--cell-id" in note.flags for note in merged.notes)
    assert len(cohort_from_frame(table, ReadOptions(cell_id="serial"))) == len(table)


@pytest.mark.parametrize("start", [0, 1])
def test_an_index_that_counts_the_rows_is_no_id(start, tmp_path):
    table = nested()
    table.index += start
    assert len(cohort_from_frame(table)) == 300
    assert len(cohort_from_frame(table.rename_axis("cell_id"))) == len(table)
    vendor = table.rename(columns={"x": "center_x", "y": "center_y"}).assign(volume=1.5)
    vendor.to_csv(tmp_path / "a.csv")
    assert len(read(tmp_path)) == 300


def test_obs_names_are_ids_unless_they_count_the_rows(tmp_path):
    anndata = pytest.importorskip("anndata")
    table, path = nested(), tmp_path / "a.h5ad"
    anndata.AnnData(obs=table.rename(index=str)).write_h5ad(path)
    assert len(read(path)) == 300
    assert len(read(path, cell_id="obs_names")) == len(table)
    anndata.AnnData(obs=table.rename(index="cell {}".format)).write_h5ad(path)
    assert len(read(path)) == len(table)
    assert len(read(path, **following(read(path), "--cell-id"))) == 300


@pytest.mark.parametrize("values", [["slide 1"], ["T", "B", "Mac"]])
def test_a_column_named_like_ids_that_holds_none_decides_nothing(values):
    coarse = cells(0, 4000).eval("x = x // 5").eval("y = y // 5")
    assert len(cohort_from_frame(coarse.assign(cell=np.resize(values, 4000)))) == 4000
    assert len(cohort_from_frame(nested(cell=lambda t: np.resize(values, len(t))))) == 300


def test_samples_on_a_lattice_share_spots_and_ids_but_no_cells():
    x, y = np.mgrid[:20, :20].reshape(2, -1) * 10.0
    spots = pd.DataFrame({"x": x, "y": y, "barcode": [f"b{n}" for n in range(400)]})
    table = pd.concat(
        spots.assign(cell_type=cells(n, 400).cell_type, status=status)
        for n, status in enumerate(["before", "after"])
    )
    cohort = cohort_from_frame(table)
    assert len(cohort) == 800
    apart = cohort_from_frame(table, ReadOptions(**following(cohort, "--image")))
    assert sizes(apart) == {"before": 400, "after": 400}
    assert len(cohort_from_frame(pd.concat([spots, spots]))) == 400


def test_tables_of_different_cells_list_every_row_even_beside_a_skipped_copy(tmp_path):
    table = nested()
    cohort = read(save(tmp_path, {"a.csv": table, "b.csv": cells(1), "old/b2.csv": cells(1)}))
    assert (len(cohort), len(cohort.listed_rows)) == (600, len(table) + 300)
