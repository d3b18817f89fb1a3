"""Metadata and second tables are matched by their values; types are guessed with care."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame

from .tissue import cells, notes, read, save, sizes, types_of


def study(**columns):
    """An image of 40 cells for each value of the columns, side by side."""
    rows = pd.DataFrame(columns).to_dict("records")
    return pd.concat(cells(n, 40, **row).eval(f"x = x + {900 * n}") for n, row in enumerate(rows))


def owners(tmp_path, frame, metadata, **options):
    save(tmp_path, {"c.csv": frame, "m.csv": pd.DataFrame(metadata)})
    cohort = read(tmp_path / "c.csv", metadata=tmp_path / "m.csv", **options)
    return [f"{image.subject}{image.group}" for image in cohort.images]


SPOTS = {"image": ["a", "a", "b", "b"], "spot": ["1", "2", "1", "2"]}
PEOPLE = {"patient": list("pqrs"), "group": list("XYXY")}
KEYS = {
    "two columns": (SPOTS, SPOTS | PEOPLE),
    "two columns under other names": (
        {"image": list("aabb"), "well": ["w1", "w2"] * 2},
        {"glass": list("aabb"), "place": ["w1", "w2"] * 2} | PEOPLE,
    ),
    "no name at all": ({"image": list("efgh")}, PEOPLE | {"scanned as": list("efgh")}),
    "a misleading name": (
        {"image": list("efgh")},
        {"sample": ["x1", "x2", "x3", "x4"], "tif": [f"{n}.tif" for n in "efgh"]} | PEOPLE,
    ),
    "another column of the cells": (
        {"image": list("efgh"), "barcode no": ["k1", "k2", "k3", "k4"]},
        {"lab": ["k1", "k2", "k3", "k4"]} | PEOPLE,
    ),
    "row numbers do not count": (
        {"image": [3, 1, 4, 2]},
        {"": [1, 2, 3, 4], "acq": [3, 1, 4, 2]} | PEOPLE,
    ),
    "leading zeros": ({"image": ["01", "02", "03", "04"]}, {"image": [1, 2, 3, 4]} | PEOPLE),
    "part of the name": ({"image": [f"run_{n}_roi1" for n in "pqrs"]}, PEOPLE),
}


@pytest.mark.parametrize("kind", KEYS)
def test_the_key_is_found_by_its_values(kind, tmp_path):
    columns, metadata = KEYS[kind]
    assert owners(tmp_path, study(**columns), metadata) == ["pX", "qY", "rX", "sY"]


def test_names_made_of_two_columns(tmp_path):
    frame = study(image=["P1_left", "P1_right", "P2_left", "P2_right", "P3_left", "P3_right"])
    metadata = {"patient": np.repeat(["P1", "P2", "P3"], 2), "side": ["left", "right"] * 3}
    found = owners(tmp_path, frame, metadata | {"group": list("XY") * 3})
    assert found == ["P1X", "P1Y", "P2X", "P2Y", "P3X", "P3Y"]


@pytest.mark.parametrize("options", [{}, {"subject": "Slide ID"}])
def test_images_of_one_slide_are_one_subject(options, tmp_path):
    frame = study(**{"image": list("efgh"), "Slide ID": ["S1", "S1", "S2", "S2"]})
    metadata = {"Slide ID": ["S2", "S1"], "group": ["Y", "X"]}
    assert owners(tmp_path, frame, metadata, **options) == ["S1X", "S1X", "S2Y", "S2Y"]
    assert owners(tmp_path, frame, metadata, subject="none") == ["eX", "fX", "gY", "hY"]


def test_a_missing_slide_does_not_borrow_another_slides_cores(tmp_path):
    metadata = {"image": ["a", "a"], "core": ["A1", "A2"], "patient": ["p", "q"]}
    with pytest.raises(InputError, match="no row for 2 images: 'b A1', 'b A2'"):
        owners(tmp_path, study(image=list("aabb"), core=["A1", "A2"] * 2), metadata)


def test_numbers_that_match_by_chance_do_not_hide_a_slip(tmp_path):
    frame, numbers = study(image=[1, 2, 3, 4]), {"patient": [4, 3, 2, 1]}
    with pytest.raises(InputError, match="no row for 1 image: '4'"):
        owners(tmp_path, frame, {"image": [1, 2, 3, 9]} | numbers)
    with pytest.raises(InputError, match="--key 'acq'"):
        owners(tmp_path, frame, {"acq": [1, 2, 3, 4]} | numbers)


def test_advice_on_finer_metadata_works(tmp_path):
    with pytest.raises(InputError, match=r"Give --image 'image\+spot'"):
        owners(tmp_path, study(**SPOTS), SPOTS | PEOPLE, image="image")
    assert len(owners(tmp_path, study(**SPOTS), SPOTS | PEOPLE, image="image+spot")) == 4


def test_the_encoding_that_a_message_asks_for_reaches_the_metadata(tmp_path):
    save(tmp_path, {"c.csv": study(image=["a"])})
    (tmp_path / "m.csv").write_bytes("image,group\na,Опухоль\n".encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path, metadata=tmp_path / "m.csv")
    assert read(tmp_path, metadata=tmp_path / "m.csv", encoding="cp1251").groups == ("Опухоль",)


def calls(first, **columns):
    return pd.DataFrame({"Barcode": range(40), "Cluster": [first, "z"] * 20, **columns})[::-1]


GRAPH = "analysis/clustering/gene_expression_graphclust"


@pytest.mark.parametrize(
    ("ours", "theirs", "given"),
    [
        ("run/{}/cells.csv", "types/{}/clusters.csv", "types"),
        ("run/{}/outs/cells.csv", "types/{}/deep/er/labels.csv", "types"),
        ("run/{}_cells.csv", "types/{}_calls.csv", "types"),
        ("run/{}.csv", "types/leiden-{}-final.csv", "types"),
        ("run/{}/cells.csv", "run/{}/clusters.csv", None),
        ("run/{}/cells.csv", f"run/{{}}/{GRAPH}/clusters.csv", None),
        ("run/{}/cells.csv", f"run/{{}}/{GRAPH}/clusters.csv", "run"),
    ],
)
@pytest.mark.parametrize("typed", [("s1", "s2", "s10"), ("s2",)])
def test_a_table_of_types_for_each_sample(ours, theirs, given, typed, tmp_path):
    samples = ("s1", "s2", "s10")
    frames = {
        ours.format(s): cells(n, 40, types=(), cell_id=range(40)) for n, s in enumerate(samples)
    }
    frames |= {theirs.format(sample): calls(sample) for sample in typed}
    if GRAPH in theirs:
        frames["run/s1/analysis/clustering/gene_expression_kmeans_2_clusters/clusters.csv"] = calls(
            "k"
        )
    save(tmp_path, frames)
    cohort = read(tmp_path / "run", types_from=given and tmp_path / given)
    expected = [[s, "z"] * 20 if s in typed else ["Unclassified"] * 40 for s in samples]
    assert types_of(cohort) == [name for part in expected for name in part]


def test_types_join_on_columns_of_any_name(tmp_path):
    frame = study(image=["a", "b"]).drop(columns="cell_type")
    frame["nucleus"] = [f"n{n}" for n in range(40)] * 2
    theirs = pd.concat(calls(n, origin=n, name=frame.nucleus[:40].to_numpy()) for n in "ba")
    save(tmp_path, {"c.csv": frame, "t.csv": theirs.drop(columns="Barcode")})
    found = types_of(read(tmp_path / "c.csv", types_from=tmp_path / "t.csv"))
    assert found == ["a", "z"] * 20 + ["b", "z"] * 20


def test_types_join_on_slide_field_and_id(tmp_path):
    frame = study(image=list("aabb"), tile=[1, 2, 1, 2]).assign(cell_id=list(range(40)) * 4)
    theirs = pd.concat(calls(f"{s}{t}", image=s, tile=t) for s in "ba" for t in (1, 2))
    save(tmp_path, {"c.csv": frame, "t.csv": theirs})
    found = types_of(read(tmp_path / "c.csv", types_from=tmp_path / "t.csv"))
    assert found[::40] == ["a1", "a2", "b1", "b2"]


def test_types_of_other_samples_are_refused_by_name(tmp_path):
    frame = cells(0, 40, cell_id=range(40), image="a")
    save(tmp_path, {"c.csv": frame, "t.csv": calls("T", image="b")})
    with pytest.raises(InputError, match="is about 'b', and the cells are in 'a'"):
        read(tmp_path / "c.csv", types_from=tmp_path / "t.csv")


def test_a_column_that_never_varies_in_an_image_is_no_type(tmp_path):
    frame = study(image=["a", "b"], type=["tumour", "normal"])
    clusters = frame.rename(columns={"cell_type": "cluster"})
    assert cohort_from_frame(clusters).cell_types == ("B", "Mac", "T")
    assert cohort_from_frame(clusters, ReadOptions(type="type")).cell_types == ("normal", "tumour")
    bare = frame.drop(columns="cell_type")
    assert cohort_from_frame(bare).cell_types == ("Cell",)
    marked = bare.assign(CD8_pos=[0, 1] * 40, DAPI_pos=1, DNA1_positive=1)
    assert cohort_from_frame(marked).cell_types == ("CD8+", "Negative")
    save(tmp_path, {f"{name}.csv": part for name, part in clusters.groupby("image")})
    assert read(tmp_path).cell_types == ("B", "Mac", "T")
    pure = pd.concat([cells(0, types=("T",), image="a"), cells(1, image="b", cluster=1)])
    assert cohort_from_frame(pure).cell_types == ("B", "Mac", "T")


@pytest.mark.parametrize(
    ("names", "count"),
    [
        (("CD8: PD-1: CK", "CK: CD8: PD-1"), 1),
        (("CD3+ CD8-", "CD8- CD3+", "CD8-CD3+"), 1),
        (("CD3+ CD8-", "CD3- CD8+"), 2),
        (("1,2", "2,1", "a"), 3),
        (("B to T", "T to B"), 2),
    ],
)
def test_order_does_not_matter_in_composite_classes(names, count):
    assert len(cohort_from_frame(cells(0, types=names)).cell_types) == count


def test_many_combinations_get_advice_that_works():
    calls = np.random.default_rng(0).random((2000, 8)) < 0.5
    markers = np.array([f"CD{n}" for n in range(8)])
    columns = cells(0, 2000, types=(), **dict(zip(markers + "_pos", calls.T * 1, strict=True)))
    classes = cells(0, 2000).assign(
        cell_type=[": ".join(markers[part]) or "Other" for part in calls]
    )
    for frame, few in ((columns, ("CD1", "CD2_pos")), (classes, ("CD1", "CD2"))):
        assert "--markers" in notes(cohort_from_frame(frame))
        cohort = cohort_from_frame(frame, ReadOptions(markers=few))
        assert cohort.cell_types == ("CD1+", "CD1+ CD2+", "CD2+", "Negative")
        assert types_of(cohort).count("CD1+ CD2+") == (calls[:, 1] & calls[:, 2]).sum()
        assert "--markers" not in notes(cohort)


def test_an_uncalibrated_image_among_calibrated_ones(tmp_path):
    parts = [
        cells(n, Image=name).rename(columns={"x": f"Centroid X {unit}", "y": f"Centroid Y {unit}"})
        for n, (name, unit) in enumerate([("a.tif", "µm"), ("b.png", "px")])
    ]
    save(tmp_path, {"c.csv": pd.concat(parts)})
    with pytest.raises(InputError, match=r"pixels for 'b\.png'\. Give --pixel-size"):
        read(tmp_path, skip_bad_rows=True)
    cohort = read(tmp_path, pixel_size=0.5)
    assert sizes(cohort) == {"a.tif": 300, "b.png": 300}
    np.testing.assert_allclose(cohort.xy[300:, 0], parts[1]["Centroid X px"] / 2)


def test_skipping_bad_rows_never_loses_an_image_in_silence(tmp_path):
    save(
        tmp_path, {"c.csv": pd.concat([cells(0, image="a"), cells(1, image="b").assign(x=np.nan)])}
    )
    with pytest.raises(InputError, match="every cell of 'b'") as refusal:
        read(tmp_path)
    assert "--skip-bad-rows" not in str(refusal.value)
    assert "every cell of 'b'" in notes(read(tmp_path, skip_bad_rows=True))
    (tmp_path / "c.csv").write_text("image,x,y\na,1,2\na,2,1\nb,1,5,2\nb,2,5,1\n")
    assert "every cell of 'b'" in notes(read(tmp_path, skip_bad_rows=True))


def test_a_blank_group_is_none_and_groups_can_be_turned_off(tmp_path):
    frame, metadata = study(image=["a", "b"]), {"image": ["a", "b"], "group": ["X", ""]}
    assert owners(tmp_path, frame, metadata) == ["aX", "bNone"]
    assert owners(tmp_path, frame, metadata, group="none") == ["aNone", "bNone"]
