"""Types, subjects, groups and units across files."""

import json

import pytest
import shapely

from napari_pcm.base.errors import InputError
from napari_pcm.reading.cells.cell_types import regroup
from napari_pcm.reading.cells.outlines import write_areas
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read_cells

from .tissue import read, types_of

CELLS = "image,cell_id,x,y,type|a,1,1,1,T|a,2,2,2,B|b,1,3,3,T|b,2,4,4,"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text.replace("|", "\n") + "\n", "utf-8")
        return path

    return write


def owners(cohort):
    return [(image.name, image.subject, image.group) for image in cohort.images]


def test_merging_and_leaving_out_are_reported_with_counts(file):
    cohort = read(file("c.csv", CELLS), rename={"T": "L", "b": "L"}, leave_out=("Unclassified",))
    assert types_of(cohort) == ["L", "L", "L", "Unclassified"]
    assert cohort.modelled_type_index.tolist() == [0, 0, 0, -1]
    assert "Renamed 'T' to 'L' in 2 cells." in cohort.notes
    assert "Left 'Unclassified' out of the model: 1 cell." in cohort.notes
    with pytest.raises(InputError, match="every type is left out"):
        regroup(cohort, {}, ["L"])
    with pytest.raises(InputError, match=r"no cell type 'Q'.*'L'"):
        regroup(cohort, {"Q": "R"}, [])


def test_guesses_can_be_turned_off(file):
    cohort = read(file("c.csv", CELLS), type="none", image="none", cell_id="none")
    assert (cohort.cell_types, len(cohort.images), cohort.cell_ids) == (("Cell",), 1, None)
    with pytest.raises(InputError, match="Did you mean 'type'"):
        read(file("c.csv", CELLS), type="typo")
    spelled = file("d.csv", "x,y,type|1,1,Ab|2,2,AB")
    assert read(spelled, rename={"AB": "AB"}).cell_types == ("AB", "Ab")


def test_marker_columns(file):
    path = file("c.csv", "x,y,CD3,CD8,Ki67|1,1,+,1,0.9|2,2,-,0,0.1|3,3,pos,,0.2|4,4,,,")
    cohort = read(path, markers=("cd3", "CD8", "Ki67>0.5"))
    assert types_of(cohort) == ["CD3+ CD8+ Ki67+", "Negative", "CD3+", "Unclassified"]
    assert "Took missing calls as negative in 1 cell." in cohort.notes
    with pytest.raises(InputError, match=r"'Ki67' holds '0\.9'.*threshold"):
        read(path, markers=("Ki67",))


def test_types_join_on_image_and_id(file):
    calls = file("t.csv", "Image,Cell ID,phenotype|b.tif,2,Q|a.tif,1,P|b.tif,1,R|a.tif,9,S")
    cohort = read(file("c.csv", CELLS), types_from=calls)
    assert types_of(cohort) == ["P", "Unclassified", "R", "Q"]
    assert "no row for 1 cell, such as '2'" in str(cohort.notes)
    assert "No cell matches 1 row of it, such as '9'" in str(cohort.notes)


def test_types_join_within_cosmx_fields(file):
    cells = file("c.csv", "fov,cell_ID,CenterX_global_px,CenterY_global_px|1,1,1,1|2,1,2,2")
    calls = file("t.csv", "fov,cell_ID,label|2,1,B|1,1,A")
    assert types_of(read(cells, types_from=calls)) == ["A", "B"]


def test_types_join_on_long_ids(file):
    cells = file("c.csv", "cell_id,x,y|112824700230101249,1,1|112824700230101248,2,2")
    calls = file("t.csv", "Barcode,Cluster|112824700230101248,2|112824700230101249,1")
    assert types_of(read(cells, types_from=calls)) == ["1", "2"]


def test_codes_are_named_by_a_table_without_a_header(file):
    cohort = read(file("c.csv", CELLS), types_from=file("t.txt", "T\tT cell|Z\tother"))
    assert types_of(cohort) == ["T cell", "B", "T cell", "Unclassified"]
    assert "no name for 'B'" in str(cohort.notes)


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        ("cell_id,type|1,P", "several cells have the ids '1'"),
        ("image,cell_id,type|a,1,P|a,1,Q", "different types to the ids '1'"),
        ("cell_id,type|77,P", "none of its ids"),
        ("cell_id,p,q|1,2,3", "which of 'p', 'q'"),
    ],
)
def test_unclear_joins_are_refused(calls, message, file):
    with pytest.raises(InputError, match=message):
        read(file("c.csv", CELLS), types_from=file("t.csv", calls))


def test_metadata_by_image(file):
    metadata = file("m.csv", "Study 4||Image;Patient;Arm|A.ome.tif;007;x|b;008;y|c;009;y")
    cohort = read(file("c.csv", CELLS), metadata=metadata, group="arm")
    assert owners(cohort) == [("a", "007", "x"), ("b", "008", "y")]
    assert "No image matches 1 row of it: 'c'." in cohort.notes


def test_metadata_by_subject(file):
    cells = file("c.csv", "image,subject,x,y|a,p,1,1|b,p,2,2|c,q,3,3")
    cohort = read(cells, metadata=file("m.csv", "subject,condition|q,ill|p,well"))
    assert owners(cohort) == [("a", "p", "well"), ("b", "p", "well"), ("c", "q", "ill")]


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ("image,group|a,x|bb,y", "no row for 1 image: 'b'. Its rows 'bb'"),
        ("image,group|a,x|a,y|b,y", "more than one group to 'a: x and y'"),
        ("image,subject,group|a,p,x|b,p,y", "more than one group .'p: x and y'"),
    ],
)
def test_unmatched_and_conflicting_ids_are_listed(metadata, message, file):
    with pytest.raises(InputError, match=message):
        read(file("c.csv", CELLS), metadata=file("m.csv", metadata))


def test_metadata_without_groups_says_how_to_name_them(file):
    cohort = read(file("c.csv", CELLS), metadata=file("m.csv", "image,age|a,1|b,2"))
    assert not cohort.groups and "Name one with --group" in str(cohort.notes)


def test_metadata_may_not_contradict_the_cells(file):
    cells = file("c.csv", "image,group,x,y|a,x,1,1|b,y,2,2")
    with pytest.raises(InputError, match="disagree on the group of 'b'"):
        read(cells, metadata=file("m.csv", "image,group|a,x|b,x"))


def test_subjects_without_images_are_not_overlaid(file):
    cohort = read(file("c.csv", "patient,x,y|p,1,1|q,2,2"))
    assert owners(cohort) == [("p", "p", None), ("q", "q", None)]


def test_two_columns_can_name_the_images(file):
    cells = file("c.csv", "sample,roi,x,y|p,1,1,1|p,2,2,2|q,1,3,3")
    assert "--image 'sample+roi'" in str(read(cells).notes)
    cohort = read(cells, image="sample+roi", subject="sample")
    assert owners(cohort) == [("p 1", "p", None), ("p 2", "p", None), ("q 1", "q", None)]


def test_a_mistyped_image_name_is_merged_but_a_whole_image_is_not(file):
    rows = [("a-1", 30), ("a–1", 1), ("A-1", 20)]
    text = "|".join(f"{name},{n},0" for name, count in rows for n in range(count))
    cohort = read(file("c.csv", "image,x,y|" + text))
    assert [len(cells) for cells in cohort.cells_by_image] == [31, 20]
    assert "Read 'a–1' as 'a-1' in 1 row." in cohort.notes
    assert "'a-1', 'A-1' differ only" in str(cohort.notes)


def test_namesakes_in_different_folders_stay_two_images(file, tmp_path):
    plain = [file(f"{folder}/cells.csv", "x,y|1,1|2,2") for folder in "pq"]
    metadata = file("m.csv", "sample,group|p,ill|q,well")
    for paths in (plain, tmp_path, [*plain, plain[0]]):
        cohort = read(paths, metadata=metadata)
        assert owners(cohort) == [("p/cells", "p/cells", "ill"), ("q/cells", "q/cells", "well")]
    named = [file(f"{folder}/cells.csv", "image,x,y|1,1,1|1,2,2") for folder in "pq"]
    assert read(named).image_index.tolist() == [0, 0, 1, 1]


def test_units_are_never_mixed_silently(file):
    pixels, microns = file("p.csv", "x_px,y_px|2,4"), file("m.csv", "x_um,y_um|-3,5e6")
    unstated = file("u.csv", "x,y|6,8")
    with pytest.raises(InputError, match=r"p\.csv is in pixels.*m\.csv is in µm.*--pixel-size"):
        read([pixels, microns])
    with pytest.raises(InputError, match="--units"):
        read([unstated, microns])
    assert read([pixels, microns], pixel_size=0.5).xy.tolist() == [[1, 2], [-3, 5e6]]
    assert read([pixels, unstated], units="um", pixel_size=0.5).xy.tolist() == [[1, 2], [6, 8]]
    assert read(unstated, pixel_size=0.5).xy.tolist() == [[3, 4]]
    assert read(microns, units="px").units == "px"


def test_areas_in_pixels_follow_the_cells_into_microns(file):
    square = shapely.geometry.mapping(shapely.box(0.5, 0.5, 10.5, 20.5))
    outline = file("areas/b.geojson", json.dumps(square)).parent
    cohort = read(file("c.csv", CELLS), outline=outline, pixel_size=0.5)
    assert cohort.images[0].window is None
    assert cohort.images[1].window.bounds == (0, 0, 5, 10)
    with pytest.raises(InputError, match="--pixel-size"):
        read(file("c.csv", CELLS), outline=outline, units="um")
    with pytest.raises(InputError, match="no polygon for the images 'a', 'b'"):
        read(file("c.csv", CELLS), outline=file("z.geojson", json.dumps(square)))


def test_drawn_areas_come_back_exactly(file, tmp_path):
    area = shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 2, 2))
    write_areas(tmp_path / "drawn.geojson", {"a": area})
    cohort = read(file("c.csv", CELLS), exclude=tmp_path / "drawn.geojson", pixel_size=2)
    assert cohort.images[0].excluded.equals(area)
    assert cohort.images[1].excluded is None


def test_metadata_tells_namesakes_apart_by_their_folders(tmp_path):
    for folder in "ab":
        (tmp_path / "in" / folder).mkdir(parents=True)
        (tmp_path / "in" / folder / "cells.csv").write_text("x,y\n1,2\n3,5\n")
    metadata = tmp_path / "groups.csv"
    metadata.write_text("file,group\nD:\\study\\b\\cells.csv,B\na/cells.csv,A\n")
    cohort = read_cells(tmp_path / "in", ReadOptions(metadata=metadata))
    assert [image.group for image in cohort.images] == ["A", "B"]
