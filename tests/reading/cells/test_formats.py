"""A small file of each kind, written from the vendor's description of it."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.reading.describe import as_text, describe
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import available_columns, looks_like_cells, read, read_cells

# Each holds cells at (10, 20) and (30, 40). The rest: units, types, image, first id.
EXPORTS = {
    "inForm pixels": (
        "Sample Name|Phenotype|Cell ID|Cell X Position|Cell Y Position|Nucleus Area (pixels)",
        "a.im3|T|1|10|20|#N/A", "a.im3||2|30|40|5",
        ("px", ["T", "Unclassified"], "a.im3", "1"),
    ),
    "inForm schemas": (
        "Sample Name|Annotation ID|Cell X Position|Cell Y Position|Area (square microns)"
        "|Phenotype-CD8|Phenotype-CK",
        "s.qptiff|s_[1,2]|10|20|1|CD8+|Tumour", "s.qptiff|s_[1,2]|30|40|1|Other|CK-",
        ("µm", ["CD8+ Tumour", "Negative"], "s_[1,2]", None),
    ),
    "inForm without annotations": (
        "Sample Name|Annotation ID|Cell X Position|Cell Y Position", "a|#N/A|10|20", "a||30|40",
        ("units", ["Cell", "Cell"], "a", None),
    ),
    "inForm from R": (
        "Sample.Name|Phenotype.B|Cell.X.Position|Cell.Y.Position",
        "a|B+|10|20", "a|B-|30|40",
        ("units", ["B+", "Negative"], "a", None),
    ),
    "QuPath 0.5": (
        "Image|Object ID|Object type|Name|Classification|Parent|ROI|Centroid X µm|Centroid Y µm",
        "a.svs|u0|Annotation||Tumor|Root|Polygon|1|1",
        "a.svs|s0|Detection||Subcellular spot|T|Ellipse|11|21",
        "a.svs|u1|Cell||T: Ki67|Tumor|Polygon|10|20", "a.svs|u2|Cell||B|Tumor|Polygon|30|40",
        ("µm", ["T: Ki67", "B"], "a.svs", "u1"),
    ),
    "QuPath uncalibrated": (
        "Name|Class|ROI|Centroid X px|Centroid Y px", "n|T|Polygon|10|20", "n|B|Ellipse|30|40",
        ("px", ["T", "B"], "export", None),
    ),
    "HALO 3": (
        "Image Location|Object Id|XMin|XMax|YMin|YMax|DAPI Positive Classification"
        "|CD8 Positive Classification|CD8 Positive Nucleus Classification|Cell Area (µm²)"
        "|Classifier Label",
        "a.tif|0|8|12|19|21|1|1|0|3|Tumour", "a.tif|1|25|35|40|40|1|0|1|3|Stroma",
        ("px", ["CD8+", "Negative"], "a.tif", "0"),
    ),
    "CODEX processor": (
        "cell_id:cell_id|region:region|x:x|y:y|z:z|x_tile:x_tile|y_tile:y_tile",
        "5|1|10|20|3|1|2", "6|1|30|40|4|3|4",
        ("px", ["Cell", "Cell"], "1", "5"),
    ),
    "CellProfiler two header rows": (
        "Image|Cells|Cells|Cells", "ImageNumber|ObjectNumber|Location_Center_X|Location_Center_Y",
        "3|1|10|20", "3|2|30|40",
        ("px", ["Cell", "Cell"], "3", "1"),
    ),
    "CellProfiler database": (
        "ImageNumber|Cells_Number_Object_Number|Nuclei_Location_Center_X|Nuclei_Location_Center_Y"
        "|Cells_Location_Center_X|Cells_Location_Center_Y|Classify_CD3_Positive",
        "3|1|9|9|10|20|1", "3|2|8|8|30|40|0",
        ("px", ["CD3+", "Negative"], "3", "1"),
    ),
    "CosMx from Seurat": (
        "fov|cell_ID|x_FOV_px|y_FOV_px|x_slide_mm|y_slide_mm|Run_Tissue_name",
        "1|7|1|1|0.01|0.02|lung", "2|7|2|2|0.03|0.04|lung",
        ("µm", ["Cell", "Cell"], "lung", "7"),
    ),
    "napari points": (
        "index|axis-0|axis-1|cell_type", "0|20|10|T", "1|40|30|B",
        ("units", ["T", "B"], "export", None),
    ),
    "steinbock": (
        "Image|Object|centroid-0|centroid-1", "a.tiff|1|20|10", "a.tiff|2|40|30",
        ("px", ["Cell", "Cell"], "a.tiff", "1"),
    ),
    "MCMICRO": (
        "CellID|X_centroid|Y_centroid|Solidity", "1|10|20|1", "2|30|40|1",
        ("px", ["Cell", "Cell"], "export", "1"),
    ),
    "Xenium": (
        "cell_id|x_centroid|y_centroid|transcript_counts", "aa-1|10|20|1", "ab-1|30|40|1",
        ("µm", ["Cell", "Cell"], "export", "aa-1"),
    ),
    "CosMx": (
        "fov|cell_ID|CenterX_local_px|CenterY_local_px|CenterX_global_px|CenterY_global_px",
        "1|7|1|1|10|20", "2|7|2|2|30|40",
        ("px", ["Cell", "Cell"], "export", "7"),
    ),
    "MERSCOPE": (
        "|fov|volume|center_x|center_y", "112824700230101249|1|9|10|20", "2|2|9|30|40",
        ("µm", ["Cell", "Cell"], "export", "112824700230101249"),
    ),
    "HORIZON with areas": (
        "Annotation Group|Annotation Index|X Position in μm|Y Position in μm"
        "|Cells/X Position in μm|Cells/Y Position in μm|Leiden clusters",
        "Main/ROI 1|0|5|5|||", "Main/Nuclei Segmentation|4|||10|20|2",
        "Main/Nuclei Segmentation|5|||30|40|1",
        ("µm", ["2", "1"], "export", "4"),
    ),
    "MACS iQ": (
        "Cell Id|Nuc X|Nuc Y|Cell Center X|Cell Center Y|CD3 Biomarker Exp",
        "1|9|9|10|20|0.5", "2|8|8|30|40|0.7",
        ("units", ["Cell", "Cell"], "export", "1"),
    ),
    "Giotto": (
        "sdimx|sdimy|cell_ID|leiden_clus", "10|20|c1|1", "30|40|c2|2",
        ("units", ["1", "2"], "export", "c1"),
    ),
    "table from Imaris": (
        "Position X|Position Y|Position Z|Unit|ID", "10|20|1|µm|0", "30|40|7|µm|1",
        ("µm", ["Cell", "Cell"], "export", "0"),
    ),
    "table in words": (
        "X (µm)|Y (µm)|Cell Type|Sample ID", "10|20|NA|007", "30|40|None|007",
        ("µm", ["NA", "None"], "007", None),
    ),
    "table from R": (
        "x|y|marks", "c7|10|20|T", "c3|30|40|B",
        ("units", ["T", "B"], "export", None),
    ),
    "table in millimetres": (
        "x_mm|y_mm|cluster", "0.01|0.02|1.0", "0.03|0.04|2.0",
        ("µm", ["1", "2"], "export", None),
    ),
}  # fmt: skip
POSITIONS = [[10, 20], [30, 40]]
FRAME = pd.DataFrame({"x": [10, 30], "y": [20.0, 40], "cell_type": ["NA", "T"], "image": "007"})


def types_of(cohort):
    return [cohort.cell_types[index] for index in cohort.type_index]


def write_export(name, path, delimiter="\t"):
    path.write_text("\n".join(EXPORTS[name][:-1]).replace("|", delimiter) + "\n", "utf-8")
    return path


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_is_read_without_options(name, tmp_path):
    units, types, image, first_id = EXPORTS[name][-1]
    reading = read(write_export(name, tmp_path / "export.csv"))
    cohort = reading.cohort
    assert reading.format.split()[0] == name.split()[0]
    np.testing.assert_allclose(cohort.xy, POSITIONS)
    assert (cohort.units, types_of(cohort)) == (units, types)
    assert [info.name for info in cohort.images] == [image]
    assert (None if cohort.cell_ids is None else cohort.cell_ids[0]) == first_id


def test_local_cosmx_positions_make_each_field_an_image(tmp_path):
    options = ReadOptions(x="CenterX_local_px", y="centery local px")
    cohort = read_cells(write_export("CosMx", tmp_path / "a.csv"), options)
    assert [image.name for image in cohort.images] == ["1", "2"]
    assert cohort.xy.tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize("name", ["a.parquet", "a.xlsx", "a.csv.gz", "a.csv.xz", "a.zip"])
def test_containers(name, tmp_path):
    write = {"a.parquet": FRAME.to_parquet, "a.xlsx": FRAME.to_excel}.get(name, FRAME.to_csv)
    write(tmp_path / (name := name.replace(".zip", ".csv.zip")), index=False)
    cohort = read_cells(tmp_path / name)
    assert (cohort.xy.tolist(), types_of(cohort)) == (POSITIONS, ["NA", "T"])
    assert cohort.images[0].name == "007"
    assert read_cells(cohort.sources).xy.tolist() == POSITIONS


def test_the_sheet_with_cells_is_found_and_a_choice_is_asked_for(tmp_path):
    path = tmp_path / "a.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"notes": ["hello"]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="One", startrow=3, startcol=1, index=False)
    assert read_cells(path).xy.tolist() == POSITIONS
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.assign(x=[1, 2]).to_excel(book, sheet_name="Two")
    with pytest.raises(InputError, match=r"'One', 'Two'.*--sheet"):
        read_cells(path)
    assert read_cells(path, ReadOptions(sheet="two")).xy[:, 0].tolist() == [1, 2]


def test_anndata(tmp_path):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"cell type": pd.Categorical(["T", None])}, pd.Index(["a", "b"], object))
    data = anndata.AnnData(obs=obs, obsm={"spatial": np.array(POSITIONS), "X_umap": np.eye(2)})
    data.write_h5ad(tmp_path / "a.h5ad")
    cohort = read_cells(tmp_path / "a.h5ad")
    assert (cohort.xy.tolist(), types_of(cohort)) == (POSITIONS, ["T", "Unclassified"])
    assert cohort.cell_ids.tolist() == ["a", "b"]


@pytest.mark.parametrize("old", [False, True])
def test_qupath_geojson_keeps_only_cells(old, tmp_path):
    def square(x, y, kind, classification):
        ring = [[x - 1, y - 1], [x + 1, y - 1], [x + 1, y + 1], [x - 1, y + 1], [x - 1, y - 1]]
        return {
            "id": f"Path{kind.title()}Object" if old else f"{x}",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": {"classification": classification}
            | ({} if old else {"objectType": kind}),
        }

    features = [
        square(0, 0, "annotation", {"name": "Tumor"}),
        square(10, 20, "cell", {"names": ["T", "Ki67"]}),
        square(30, 40, "cell", None),
    ]
    (tmp_path / "a.geojson").write_text(json.dumps(features if old else {"features": features}))
    cohort = read_cells(tmp_path / "a.geojson")
    assert (cohort.xy.tolist(), types_of(cohort)) == (POSITIONS, ["T: Ki67", "Unclassified"])


def test_a_folder_gives_each_cell_once(tmp_path):
    run = tmp_path / "run"
    run.mkdir()
    table = write_export("Xenium", run / "cells.csv", ",")
    pd.read_csv(table).to_parquet(run / "cells.parquet")
    (run / "detected_transcripts.csv").write_text("x,y,gene\n1,2,A\n3,4,B\n")
    (run / "metrics.csv.gz").write_bytes(gzip.compress(b"a,b\n1,2\n"))
    (run / "._cells.csv").write_bytes(b"\0\5")
    with zipfile.ZipFile(tmp_path / "run.zip", "w") as archive:
        for file in run.iterdir():
            archive.write(file, f"run/{file.name}")
    for path in (run, tmp_path / "run.zip"):
        cohort = read_cells(path)
        assert cohort.xy.tolist() == POSITIONS
        assert all(name in str(cohort.notes) for name in ("cells.parquet", "detected_", "metrics"))


def test_a_summary_is_skipped_beside_cells_and_explained_alone(tmp_path):
    table = write_export("inForm pixels", tmp_path / "a_cell_seg_data.txt")
    summary = tmp_path / "a_cell_seg_data_summary.txt"
    summary.write_text("Cell ID\tCell X Position\tCell Y Position\nall\t\t\n")
    assert len(read_cells(tmp_path)) == len(read_cells([summary, table])) == 2
    with pytest.raises(InputError, match="inForm summary"):
        read_cells(summary)


def test_describe_says_what_was_decided(tmp_path):
    path = write_export("HALO 3", tmp_path / "a.csv")
    summary = json.loads(json.dumps(describe(path, ReadOptions(pixel_size=0.5))))
    assert (summary["cells"], summary["images"], summary["units"]) == (2, 1, "µm")
    assert (summary["x_range"], summary["y_range"]) == ([5, 15], [10, 20])
    assert summary["cell_types"] == {"CD8+": 1, "Negative": 1}
    assert summary["markers"] == ["CD8 Positive Classification"]
    assert all(text in as_text(summary) for text in ("HALO", "XMin + XMax", "0.5 µm a pixel"))


def test_columns_are_offered_where_none_is_recognised(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("east;north\n1;2\n3;5\n")
    assert available_columns(path) == ["east", "north"]
    assert not looks_like_cells(path)
    assert looks_like_cells(write_export("Xenium", tmp_path / "b.csv"))
    assert read_cells(path, ReadOptions(x="North", y="east")).xy.tolist() == [[2, 1], [5, 3]]


def test_doubtful_columns_get_a_note(tmp_path):
    rows = np.arange(200)
    frame = pd.DataFrame({"X": rows + 1, "Y": rows * 7 % 13, "type": rows % 30 + 40})
    frame.to_csv(tmp_path / "a.csv", index=False)
    notes = " ".join(read_cells(tmp_path / "a.csv").notes)
    assert "'X' counts up like row numbers" in notes
    assert "The types are 30 numbers" in notes


@pytest.mark.parametrize("pattern", ["Position {}", "sdim{}", "{}_centroid", "Centroid {} µm"])
def test_depth_is_never_dropped_in_silence(pattern, tmp_path):
    x, y, z = map(pattern.format, "XYZ")
    (tmp_path / "a.csv").write_text(f"{x},{y},{z}\n1,2,3\n4,5,6\n", "utf-8")
    assert f"{z!r} is ignored" in read_cells(tmp_path / "a.csv").notes[0]


def test_refusals_name_their_cause(tmp_path):
    FRAME.to_json(tmp_path / "a.json", orient="records")
    with pytest.raises(InputError, match="JSON but not GeoJSON"):
        read_cells(tmp_path / "a.json")
    (tmp_path / "a.csv").write_text("east,north\n1,2\n")
    with pytest.raises(InputError, match="Did you mean 'north'"):
        read_cells(tmp_path / "a.csv", ReadOptions(x="east", y="nort"))
    (tmp_path / "a.csv").write_text("index,axis-0,axis-1,axis-2\n0,1,2,3\n")
    with pytest.raises(InputError, match=r"3-D.*--x axis-2 --y axis-1"):
        read_cells(tmp_path / "a.csv")
