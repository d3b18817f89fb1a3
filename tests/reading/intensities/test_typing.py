import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import napari_pcm
from napari_pcm.base.errors import InputError
from napari_pcm.cli.app import run
from napari_pcm.reading.intensities.gates import suggest
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells
from napari_pcm.simulate import samples

QUICK = {"regimes": 2, "chains": 1, "iterations": 40}
DEFINING = {
    "FoxP3+": "Treg",
    "CD4+": "CD4 T cell",
    "CD8+": "CD8 T cell",
    "CD20+": "B cell",
    "CD68+": "Macrophage",
    "PanCK+": "Tumour",
    "SMA+": "Fibroblast",
}


def stained(seed=0, cells=900):
    """Three kinds of cell, each bright in four of twelve markers. Kind 0 lies on the left."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 300, (2, cells))
    kind = np.where(x < 150, 0, rng.integers(1, 3, cells))
    bright = np.arange(12) // 4 == kind[:, None]
    values = np.where(bright, 100, 10) * rng.lognormal(0, 0.25, bright.shape)
    table = pd.DataFrame(values.round(2), columns=[f"m_CD{n}" for n in range(12)])
    return table.assign(x=x.round(2), y=y.round(2)), kind


def counted(cells=600, genes=90):
    """Sparse counts, whose depth varies tenfold whatever the kind."""
    rng = np.random.default_rng(0)
    kind = rng.integers(0, 3, cells)
    rates = np.where(np.arange(genes) % 3 == kind[:, None], 1, 0.05)
    counts = rng.poisson(rates * rng.uniform(0.5, 5, (cells, 1)))
    return sparse.csr_matrix(counts), rng.uniform(0, 300, (cells, 2)), kind


def typed(table, **options):
    return cohort_from_frame(table, ReadOptions(**{"intensities": "m_*"} | options))


def names(cohort):
    return np.array(cohort.cell_types)[cohort.type_index]


def test_suggested_gates_recover_the_sample_types():
    cohort = read_cells(samples.FIELD_IMAGE, ReadOptions(mask=samples.FIELD_MASK))
    truth = pd.read_csv(samples.FIELD_CELLS, index_col="cell_id").cell_type
    called = [next((t for m, t in DEFINING.items() if m in n.split()), "") for n in names(cohort)]
    assert len(cohort) == len(truth)
    assert np.mean(called == truth[cohort.cell_ids.astype(int)]) > 0.97


@pytest.mark.parametrize("positives", [0, 10, 1500, 2700])
def test_a_suggested_threshold_finds_positives_however_rare(positives):
    truth = np.arange(3000) < positives
    values = np.random.default_rng(0).lognormal(np.where(truth, 7, 5.5), 0.15)
    assert np.mean((values > suggest(values)) != truth) < 0.005


def test_clusters_are_the_kinds_under_their_markers_whatever_the_threads():
    table, kind = stained()
    cohort = typed(table, clusters=3)
    assert adjusted_rand_score(kind, cohort.type_index) == 1
    assert set(names(cohort)[kind == 0][0].split()[1:]) < {"CD0", "CD1", "CD2", "CD3"}
    with threadpool_limits(1):
        alone = typed(table)
    with threadpool_limits(4):
        assert np.array_equal(alone.typing.clusters.centres, typed(table).typing.clusters.centres)


def test_scaling_within_images_or_batches_undoes_a_brighter_stain():
    (dim, kind), (bright, more) = stained(0), stained(1)
    bright[bright.columns[:12]] *= 30
    table = pd.concat([dim.assign(image="a", lot="p"), bright.assign(image="b", lot="q")])
    assert any("follow the images" in note for note in typed(table, clusters=6).notes)
    for within in ("image", "lot"):
        cohort = typed(table, clusters=3, scale_within=within)
        assert adjusted_rand_score([*kind, *more], cohort.type_index) > 0.99
        assert not any("follow the images" in note for note in cohort.notes)


def test_a_threshold_can_differ_by_image():
    table = pd.concat([stained(0)[0].assign(image="a"), stained(1)[0].assign(image="b@2")])
    cohort = typed(table, markers=("CD0>90", "m_CD0>11@b@2"))
    expected = table.m_CD0 > np.where(table.image == "a", 90, 11)
    assert np.array_equal(names(cohort) == "CD0+", expected)


def test_missing_values_are_counted_and_no_cell_is_lost(tmp_path):
    table, kind = stained()
    table.loc[:4, "m_CD1"] = np.nan
    table.loc[10, table.columns[:12]] = np.nan
    table.to_csv(tmp_path / "cells.csv", sep=";", decimal=",", index=False)
    cohort = read_cells(tmp_path / "cells.csv", ReadOptions(intensities="m_*", clusters=3))
    np.testing.assert_allclose(cohort.intensities.values, table.iloc[:, :12], rtol=1e-6)
    assert np.flatnonzero(names(cohort) == "Unclassified").tolist() == [10]
    assert adjusted_rand_score(kind[:10], cohort.type_index[:10]) == 1
    assert any("missing in 5 cells" in note for note in cohort.notes)


def test_intensities_stay_with_their_cells_when_rows_are_skipped(tmp_path):
    table = stained()[0]
    lines = table.to_csv(index=False).splitlines()
    lines[5:5] = ["1,2,3", lines[0]]
    (tmp_path / "cells.csv").write_text("\n".join(lines))
    options = ReadOptions(intensities="m_CD1*", skip_bad_rows=True)
    cohort = read_cells(tmp_path / "cells.csv", options)
    np.testing.assert_allclose(cohort.intensities.column("m_CD10"), table.m_CD10, rtol=1e-6)
    assert any("few markers" in note for note in cohort.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intensities": "CD*"}, r"'CD\*' matches no column.*m_CD0"),
        ({"intensities": "X"}, "no matrix X"),
        ({"intensities": "flat"}, "constant"),
        ({"markers": "CD99"}, "no marker 'CD99'"),
        ({"markers": "CD1>3@elsewhere"}, "no image 'elsewhere'"),
        ({"markers": "CD1", "clusters": 4}, "not both"),
        ({"scale_within": "lot"}, "no column 'lot'"),
        ({"intensities": (), "clusters": 4}, "Give --intensities"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        typed(stained(cells=60)[0].assign(flat=1.0), **options)


def test_a_sparse_anndata_matrix_stays_sparse(tmp_path):
    anndata = pytest.importorskip("anndata")
    counts, xy, kind = counted()
    data = anndata.AnnData(counts, obsm={"spatial": xy})
    data.write_h5ad(tmp_path / "cells.h5ad")
    cohort = read_cells(tmp_path / "cells.h5ad", ReadOptions(intensities="X", clusters=3))
    assert adjusted_rand_score(kind, cohort.type_index) > 0.98
    assert cohort.intensities.values.size == counts.nnz
    result = napari_pcm.segment(data, intensities="X", clusters=3, **QUICK)
    again = napari_pcm.load(result.save(tmp_path / "result"))
    assert again.cells.cell_type.tolist() == names(cohort).tolist()
    assert np.array_equal(again.intensities[data.var_names], counts.toarray())


@pytest.mark.parametrize("packed", [True, False])
def test_xenium_counts_are_joined_by_id_without_controls(tmp_path, packed):
    counts, xy, _ = counted()
    ids, genes = [f"cell{n}-1" for n in range(len(xy))], [f"G{n}" for n in range(90)]
    kinds = ["Gene Expression"] * 87 + ["Negative Control Probe"] * 3
    cells = pd.DataFrame({"cell_id": ids, "x_centroid": xy[:, 0], "y_centroid": xy[:, 1]})
    cells[::-1].to_csv(tmp_path / "cells.csv.gz", index=False)
    if packed:
        pytest.importorskip("anndata")
        with pytest.importorskip("h5py").File(tmp_path / "cell_feature_matrix.h5", "w") as file:
            for part in ("data", "indices", "indptr"):
                file[f"matrix/{part}"] = getattr(counts, part)
            texts = {"barcodes": ids, "features/name": genes, "features/feature_type": kinds}
            for part, text in texts.items():
                file[f"matrix/{part}"] = np.array(text, "S")
    else:
        (folder := tmp_path / "cell_feature_matrix").mkdir()
        with gzip.open(folder / "matrix.mtx.gz", "wb") as file:
            io.mmwrite(file, counts.T)
        for part, columns in (("barcodes", [ids]), ("features", [genes, genes, kinds])):
            table = pd.DataFrame(columns).T
            table.to_csv(folder / f"{part}.tsv.gz", sep="\t", header=False, index=False)
    cohort = read_cells(tmp_path, ReadOptions(intensities="X", clusters=3))
    assert np.array_equal(cohort.intensities.dense(), counts.toarray()[::-1, :87])


def test_merscope_counts_are_joined_by_long_ids_without_blanks(tmp_path):
    counts, xy, _ = counted()
    ids, genes = 10**17 + np.arange(len(xy)), [*(f"G{n}" for n in range(89)), "Blank-1"]
    cells = pd.DataFrame({"EntityID": ids, "center_x": xy[:, 0], "center_y": xy[:, 1]})
    cells.to_csv(tmp_path / "cell_metadata.csv", index=False)
    matrix = pd.DataFrame(counts.toarray(), pd.Index(ids, name="cell"), genes)
    matrix[::-1].to_csv(tmp_path / "cell_by_gene.csv")
    cohort = read_cells(tmp_path, ReadOptions(intensities="X", clusters=3))
    assert np.array_equal(cohort.intensities.dense(), counts.toarray()[:, :89])


@pytest.mark.parametrize("how", [{"clusters": 3}, {"markers": ("CD0", "CD4", "CD8")}])
def test_apply_types_new_cells_with_the_saved_rules_and_names(tmp_path, how):
    table, kind = stained()
    old = names(typed(table, **how))
    rename = {str(old[kind == code][0]): name for code, name in enumerate("ABC")}
    result = napari_pcm.segment(table, intensities="m_*", rename=rename, **how, **QUICK)
    result.save(tmp_path / "model")
    # Clusters or thresholds made afresh would split these cells, which are all of one kind.
    new, new_kind = stained(1)
    new[new_kind == 0].iloc[:, ::-1].to_csv(tmp_path / "new.csv", index=False)
    words = ["apply", tmp_path / "model", tmp_path / "new.csv", "--out", tmp_path / "out"]
    assert run(list(map(str, words))) == 0
    assert set(pd.read_csv(tmp_path / "out" / "cells.csv").cell_type) == {"A"}
    with pytest.raises(InputError, match="lacks 'm_CD4'"):
        result.apply(new.drop(columns="m_CD4"))


def test_markers_by_regime_beside_given_types(tmp_path):
    table, kind = stained()
    table.loc[:20, "m_CD2"] = np.nan
    cells = table.assign(label=np.array(list("ABC"))[kind])
    result = napari_pcm.segment(cells, intensities="m_*", type="label", **QUICK)
    assert result.cells.cell_type.tolist() == cells.label.tolist()
    saved = pd.read_csv(result.save(tmp_path / "result") / "markers.csv")
    values = table.filter(like="m_")
    means = values.groupby(result.cells.regime).mean()
    np.testing.assert_allclose(saved["mean"], means.to_numpy().ravel(), rtol=1e-5)
    scaled = (means - values.mean()) / values.std(ddof=0)
    np.testing.assert_allclose(saved.z, scaled.to_numpy().ravel(), atol=1e-5)


def test_a_run_without_types_says_so_before_it_starts():
    def stop(stage, fraction):
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="no types"), pytest.raises(KeyboardInterrupt):
        napari_pcm.segment(stained()[0], progress=stop)
