"""The same cells as people save them, and files that cannot be used."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_pcm.base.errors import Cancelled, InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells
from napari_pcm.reading.tables import delimited

CLEAN = "image,x,y,cell_type,cell_id\n007,1.5,-2,Bé,01\n007,1003,4.25,NA,02\n007,5,6,Bé,03\n"
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")
QUOTED = "".join('"' + '", "'.join(line.split(",")) + '"\n' for line in CLEAN.splitlines())
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "gzip under a plain name": gzip.compress(CLEAN.encode()),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "spaces": CLEAN.replace(",", "  "),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "german thousands": SEMICOLONS.replace(".", ",").replace("1003", "1.003,0"),
    "english thousands": SEMICOLONS.replace("1003", "1,003"),
    "french thousands": SEMICOLONS.replace(".", ",").replace("1003", "1\u202f003"),
    "typeset minus": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": "Run 4, exported\n\nBy:,lab\n" + CLEAN,
    "empty rows": CLEAN.replace("01\n", "01\n\n   \n,,,,\n") + ",,,,\n\n",
    "totals": CLEAN + "Total,1009.5,8.25,,\n",
    "units row": CLEAN.replace("id\n", "id\n,(px),(px),,\n"),
    "row of dashes": CLEAN.replace("id\n", "id\n,-,-,,\n"),
    "joined with cat": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "header case": CLEAN.replace(HEADER, " Image ,X,Y,Cell Type,CELL_ID"),
    "padded": CLEAN.replace(",", " , "),
    "quoted after spaces": QUOTED,
    "separator after rows only": HEADER + "\n" + "".join(row + ",\n" for row in ROWS),
    "row numbers from R": HEADER + "\n" + "".join(f"{n},{r}\n" for n, r in enumerate(ROWS, 1)),
    "type in capitals once": CLEAN.replace("Bé,03", "bé,03"),
    "ids as floats": CLEAN.replace(",03", ",03.0"),
}
REFUSED = {
    "": "is empty",
    "x,y\n": "no cells",
    "a,b\n1,2\n": "'a', 'b'.*--x and --y",
    "x,y\n1,2\n3,oops\n": "line 3: 'y' is 'oops'.*--skip-bad-rows",
    "x,y\n1,2\ninf,3\n": "line 3: 'x' is 'inf'",
    "x,y\n1,2\n1e300,3\n": "line 3: 'x'",
    "x,y,type\n1,2,a\n,,b\n": "line 3: 'x' is ''",
    "x,y,type,area\n1,2,a,5\n3,4,b": "line 3 has 3 values.*cut short",
    "x,y,type\n1,2,a\n3,4,b,c\n5,6,d\n": "line 3 has 4 values",
    'x,y,type\n1,2,"a\n3,4,b\n5,6,c\n': "line 2: a quote",
    "x;y\n1,234;5\n2,500;6\n": "decimals or thousands.*--decimal",
    "x;y\n1,5;2.5\n2,5;6.5\n": "mixes decimal points",
    "x,y\n1,1\n1,1\n": "one spot",
    "x_um,y_px\n1,2\n3,4\n": "differ in their units",
    "centroid-0,centroid-1,centroid-2\n1,2,3\n": "3-D",
    "x,y,type\n" + "".join(f"{n},1,{n / 7}\n" for n in range(30)): "measurement",
    "x,y,type\n" + "".join(f"{n},1,t{n}\n" for n in range(501)): "limit is 500",
    "x,y,type\n1,2,Опухоль\n".encode("cp1251"): "--encoding",
    gzip.compress(CLEAN.encode())[:-12]: "cut short",
    b"PK\x03\x04" + bytes(50): "damaged",
    b'{"features": [': "damaged",
    b'{"features": []}': "no cells.*--outline",
}
PROPERTY = settings(max_examples=250, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("messy") / "cells.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cells(path, ReadOptions(**options))

    return read


@pytest.mark.parametrize("name", SAVED)
def test_equals_the_clean_file(name, opened):
    cohort = opened(SAVED[name])
    assert cohort.xy.tolist() == [[1.5, -2], [1003, 4.25], [5, 6]]
    assert (cohort.cell_types, cohort.type_index.tolist()) == (("Bé", "NA"), [0, 1, 0])
    assert [image.name for image in cohort.images] == ["007"]
    assert cohort.cell_ids.tolist() == ["01", "02", "03"]


@pytest.mark.parametrize("content", REFUSED, ids=list(REFUSED.values()))
def test_the_message_names_the_file_and_the_cause(content, opened):
    with pytest.raises(InputError, match=rf"cells\.csv.*{REFUSED[content]}"):
        opened(content)


def test_options_settle_what_is_ambiguous(opened):
    assert opened("x;y\n1,234;5\n2,500;6\n", decimal=",").xy[:, 0].tolist() == [1.234, 2.5]
    assert opened("x;y\n1,234;5\n2,500;6\n", decimal=".").xy[:, 0].tolist() == [1234, 2500]
    assert opened("x;y\n1.234;5\n2.500;6\n", decimal=",").xy[:, 0].tolist() == [1234, 2500]
    russian = opened("x,y,type\n1,2,Опухоль\n".encode("cp1251"), encoding="cp1251")
    assert russian.cell_types == ("Опухоль",)
    assert opened("x:y\n1:2\n", delimiter=":").xy.tolist() == [[1, 2]]


def test_bad_rows_are_counted_when_skipped(opened):
    cohort = opened("x,y,type\n1,2,a\n?,3,b\n4,5,c\n6", skip_bad_rows=True)
    assert (cohort.xy.tolist(), cohort.cell_types) == ([[1, 2], [4, 5]], ("a", "c"))
    assert "Skipped 2 rows without a usable position." in cohort.notes


def test_a_file_that_ends_inside_a_type_is_flagged(opened):
    assert "cut short" in str(opened("x,y,type\n1,2,Tumour\n3,4,Tum").notes)


def test_awkward_names_stay_as_they_are(opened):
    names = ("$a_$", "../x", "<b>x</b>", "=SUM(A1)")
    cohort = opened("x,y,type,image\n" + "".join(f"{i},1,{n},{n}\n" for i, n in enumerate(names)))
    assert cohort.cell_types == tuple(image.name for image in cohort.images) == names


def test_blocks_join_up_wherever_they_are_cut(opened, monkeypatch):
    rows = "".join(f'{n};{n},5;"a;\r\n{n % 3}"\r\n' for n in range(400))
    for size in (257, 1000, 1001):
        monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
        cohort = opened(("x;y;type\r\n" + rows).encode("utf-16"))
        assert cohort.xy.tolist() == [[n, n + 0.5] for n in range(400)]
        assert cohort.cell_types == ("a; 0", "a; 1", "a; 2")


def test_reading_can_be_cancelled(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    with pytest.raises(Cancelled):
        read_cells(tmp_path, monitor=Monitor(is_cancelled=lambda: True))


def test_frames_of_any_dtype_are_read_and_left_alone():
    frame = pd.DataFrame(
        {
            "x": pd.array([1, 2, 3], "Int64"),
            "y": ["1", 2.5, 4],
            "cell_type": [1.0, np.nan, 2.0],
            "image": pd.Categorical([7, 7, 8]),
        },
        pd.Index([5, 6, 7], name="cell_id"),
    )
    before = frame.copy()
    cohort = cohort_from_frame(frame, ReadOptions(pixel_size=2))
    assert cohort.xy.tolist() == [[2, 2], [4, 5], [6, 8]]
    assert cohort.cell_types == ("1", "2", "Unclassified")
    assert cohort.cell_ids.tolist() == ["5", "6", "7"]
    pd.testing.assert_frame_equal(frame, before)


position = st.floats(-1e7, 1e7).map(lambda value: round(value, 2))


@PROPERTY
@given(
    cells=st.lists(
        st.tuples(position, position, st.sampled_from(["NA", 'a,"b"', "c;d|e", "µ 1", "0x"])),
        min_size=1, max_size=8, unique_by=lambda cell: cell[:2],
    ),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)  # fmt: skip
def test_any_dialect_gives_back_what_was_written(
    opened, cells, delimiter, decimal, encoding, ending, quoting
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerow(["x", "y", "cell_type"])
    writer.writerows([*(str(v).replace(".", decimal) for v in xy), kind] for *xy, kind in cells)
    cohort = opened(text.getvalue().encode(encoding))
    found = zip(*cohort.xy.T, np.array(cohort.cell_types)[cohort.type_index], strict=True)
    assert list(found) == cells


def usable_or_refused(opened, content, **options):
    try:
        cohort = opened(content, **options)
    except InputError as error:
        assert "cells.csv" in str(error)
    else:
        assert np.isfinite(cohort.xy).all()
        assert len(cohort) == len(cohort.type_index) == len(cohort.image_index) > 0
        assert set(cohort.type_index) == set(range(len(cohort.cell_types)))
        assert set(cohort.image_index) == set(range(len(cohort.images)))


@PROPERTY
@given(
    original=st.sampled_from(list(SAVED.values())),
    edits=st.lists(st.tuples(st.integers(0, 150), st.integers(0, 9), st.binary(max_size=4))),
    skip=st.booleans(),
)
def test_damaged_bytes_raise_only_input_errors(opened, original, edits, skip):
    content = bytearray(original if isinstance(original, bytes) else original.encode())
    for start, length, replacement in edits[:4]:
        content[start : start + length] = replacement
    usable_or_refused(opened, bytes(content), skip_bad_rows=skip)


COLUMNS = ["x", "y", "type", "image", "subject", "group", "id", "CD8+", "Object type", "", "X"]
VALUES = ["1", "2.5", "-3", "1,5", "1,000", "", " ", "nan", "1e999", '"', "Total", "px", "+", "x"]


@PROPERTY
@given(
    extra=st.lists(st.sampled_from(COLUMNS), max_size=4),
    rows=st.lists(st.lists(st.sampled_from(VALUES) | st.text(max_size=3), min_size=6), max_size=6),
    skip=st.booleans(),
)
def test_odd_tables_raise_only_input_errors(opened, extra, rows, skip):
    header = ["x", "y", *extra]
    lines = [header, ["7"] * len(header), *(row[: len(header)] for row in rows)]
    usable_or_refused(opened, "\n".join(map(";".join, lines)), skip_bad_rows=skip)


def test_thousands_points_among_whole_numbers_are_not_taken_for_decimals(tmp_path):
    rows = "".join(f"{n:,};{1500 - n:,}\n" for n in range(0, 1500, 37))
    (tmp_path / "a.csv").write_text("x;y\n" + rows.replace(",", "."))
    with pytest.raises(InputError, match="--decimal , for thousands"):
        read_cells(tmp_path / "a.csv")
    assert read_cells(tmp_path / "a.csv", ReadOptions(decimal=",")).xy.max() == 1500
