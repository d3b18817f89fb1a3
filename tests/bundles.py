"""Made-up outputs of instruments. Each picture is bright exactly where its cells are."""

import numpy as np
import pandas as pd
import tifffile
from PIL import Image

from napari_pcm.reading.pictures.layers import layers_for

SPACING = 12


def spots(shape, seed=0):
    """Cells' columns and rows, and a picture of them that no mirror or shift maps onto itself."""
    rng = np.random.default_rng(seed)
    rows, columns = (
        axis.ravel() for axis in np.mgrid[6 : shape[0] - 5 : SPACING, 6 : shape[1] - 5 : SPACING]
    )
    kept = rng.random(len(rows)) < 0.95 - 0.5 * rows / shape[0]
    cells = np.column_stack([columns, rows])[kept] + rng.integers(-2, 3, (kept.sum(), 2))
    picture = np.zeros(shape, np.uint8)
    for down, across in np.ndindex(7, 7):
        glow = 250 * np.exp(-((down - 3) ** 2 + (across - 3) ** 2) / 8)
        picture[cells[:, 1] + down - 3, cells[:, 0] + across - 3] = glow
    return cells.astype(float), picture


def pixels_under_cells(cohort, image=0, channel=0):
    """The cells' rows and columns as napari would work them out, and the picture there."""
    data, options, _ = layers_for(cohort, image).layers[channel]
    world = cohort.xy[cohort.cells_by_image[image], ::-1]
    at = (world @ np.linalg.inv(options["affine"][:2, :2]).T - options["translate"]) / options[
        "scale"
    ]
    picture = np.asarray(data[0] if options["multiscale"] else data)
    return at, picture[tuple(np.rint(at).astype(int).T)]


def assert_cells_on_spots(cohort, image=0, within=0.01):
    at, values = pixels_under_cells(cohort, image)
    np.testing.assert_allclose(at, np.rint(at), atol=within)
    assert values.min() > 235


def write_cosmx(folder, atomx, shape=(120, 144), pictures="CellComposite"):
    """Three fields in an L. Older exports count the local y upwards, and AtoMx downwards."""
    (folder / pictures).mkdir(parents=True)
    tables = []
    for fov, (right, up) in {1: (0, 0), 2: (1, 0), 12: (0, 1)}.items():
        cells, picture = spots(shape, fov)
        name = f"{pictures}/{pictures}_F{fov:03d}"
        if pictures == "CellComposite":
            Image.fromarray(picture).convert("RGB").save(folder / f"{name}.jpg", quality=98)
        else:
            planes = np.stack([picture, picture // 2])
            tifffile.imwrite(folder / f"{name}.TIF", planes, metadata=None)
        left, top = 5000.25 + right * shape[1], 9000.5 + up * shape[0]
        table = {
            "fov": fov,
            "cell_ID": np.arange(len(cells)) + 1,
            "CenterX_local_px": cells[:, 0],
            "CenterY_local_px": cells[:, 1] if atomx else shape[0] - cells[:, 1],
            "CenterX_global_px": left + cells[:, 0],
            "CenterY_global_px": top - cells[:, 1],
        }
        tables.append(pd.DataFrame(table))
    pd.concat(tables).to_csv(folder / "run_metadata_file.csv", index=False)
    return folder


def write_merscope(folder, shape=(180, 240)):
    (folder / "images").mkdir(parents=True)
    cells, picture = spots(shape)
    for stain in ("Cellbound1", "DAPI", "PolyT"):
        for depth in (2, 3, 4):
            plane = picture * (depth == 3) // (1 if stain == "DAPI" else 3)
            tifffile.imwrite(folder / f"images/mosaic_{stain}_z{depth}.tif", plane)
    to_pixels = np.array([[9.25, 0, 310.5], [0, 9.26, -1200.25], [0, 0, 1]])
    np.savetxt(folder / "images/micron_to_mosaic_pixel_transform.csv", to_pixels)
    x, y = ((cells + 0.5 - to_pixels[:2, 2]) / np.diag(to_pixels)[:2]).T
    table = {"EntityID": np.arange(len(x)), "volume": 100, "center_x": x, "center_y": y}
    pd.DataFrame(table).to_csv(folder / "cell_metadata.csv", index=False)
    return folder


def write_xenium(folder, version, shape=(180, 240)):
    """A file for each channel, each a pyramid whose header lists them all; and a z-stack."""
    (folder / "morphology_focus").mkdir(parents=True)
    cells, picture = spots(shape)
    names = ["DAPI", "18S"]
    files = [
        f"ch{n:04d}_{name.lower()}.ome.tif" if version >= 4 else f"morphology_focus_{n:04d}.ome.tif"
        for n, name in enumerate(names)
    ]
    parts = [f'<Channel ID="Channel:{n}" Name="{name}"/>' for n, name in enumerate(names)]
    parts += [
        f'<TiffData FirstC="{n}" IFD="0" PlaneCount="1"><UUID FileName="{file}">urn:uuid:{n}</UUID>'
        "</TiffData>"
        for n, file in enumerate(files)
    ]
    for n, file in enumerate(files):
        header = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{n}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
            f'Type="uint8" SizeX="{shape[1]}" SizeY="{shape[0]}" SizeC="2" SizeZ="1" SizeT="1" '
            f'PhysicalSizeX="0.2125" PhysicalSizeY="0.2125">{"".join(parts)}</Pixels></Image></OME>'
        )
        plane, layout = picture // (1 + 2 * n), {"tile": (64, 64), "metadata": None}
        with tifffile.TiffWriter(folder / "morphology_focus" / file, ome=False) as tiff:
            tiff.write(plane, description=header, subifds=1, **layout)
            tiff.write(plane[::2, ::2], subfiletype=1, **layout)
    stack = np.zeros((5, *shape), np.uint8)
    tifffile.imwrite(folder / "morphology.ome.tif", stack, metadata={"axes": "ZYX"})
    x, y = (cells + 0.5).T * 0.2125
    table = {"cell_id": range(len(x)), "x_centroid": x, "y_centroid": y, "transcript_counts": 9}
    pd.DataFrame(table).to_csv(folder / "cells.csv.gz", index=False)
    return folder


def spatial_data(systems=("global",), element="circles", shape=(96, 132)):
    """A sample for each system: cells under one transformation, a picture under a rotated one."""
    import anndata
    import geopandas
    import shapely
    import spatialdata
    from spatialdata import models
    from spatialdata.transformations import Affine

    def moved(system, matrix):
        return {"transformations": {system: Affine(matrix, ("x", "y"), ("x", "y"))}}

    to_system = np.array([[1.6, -0.9, 400], [1.2, 1.2, -70], [0, 0, 1]])
    elements, tables = {}, []
    for seed, system in enumerate(systems):
        cells, picture = spots(shape, seed)
        ids = 3 * np.arange(len(cells)) + 5
        elements[f"{system}_image"] = models.Image2DModel.parse(
            np.stack([picture, picture // 3]), dims=("c", "y", "x"), c_coords=["DAPI", "CD8"],
            scale_factors=[2] if seed else None, **moved(system, to_system),
        )  # fmt: skip
        if element == "labels":
            mask = np.zeros(shape, np.int32)
            mask[tuple(cells.astype(int).T[::-1])] = ids
            own = models.Labels2DModel.parse(mask, dims=("y", "x"), **moved(system, to_system))
        else:
            points = shapely.points((cells + 0.5) / 4)
            frame = geopandas.GeoDataFrame({"radius": 1.0, "geometry": points}, ids)
            own = models.ShapesModel.parse(frame, **moved(system, to_system @ np.diag([4, 4, 1])))
        elements[f"{system}_cells"] = own
        types = np.where(cells[:, 0] < shape[1] / 2, "left", "right")
        table = pd.DataFrame({"region": f"{system}_cells", "number": ids, "cell_type": types})
        tables.append(table[::-1])
    obs = pd.concat(tables, ignore_index=True).rename(index=str)
    obs = obs.astype({"region": "category", "cell_type": "category"})
    elements["table"] = models.TableModel.parse(
        anndata.AnnData(np.ones((len(obs), 2)), obs), region=list(obs["region"].cat.categories),
        region_key="region", instance_key="number",
    )  # fmt: skip
    return spatialdata.SpatialData.init_from_elements(elements)


def write_old_anndata(path, xy):
    """As anndata 0.6 wrote it: `obs` is one array, with its categories in `uns`."""
    import h5py

    rows = [(f"c{n}".encode(), n % 2) for n in range(len(xy))]
    with h5py.File(path, "w") as file:
        file["X"] = np.zeros((len(xy), 1), np.float32)
        file["obs"] = np.array(rows, [("index", "S8"), ("cell_type", "i1")])
        file["var"] = np.array([(b"g",)], [("index", "S1")])
        file["obsm"] = np.array([(row,) for row in xy], [("spatial", "f8", (2,))])
        file["uns/cell_type_categories"] = np.array([b"B", b"T"])
    return path
