"""Fill the report's template."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.colors import to_hex

from napari_pcm import plots
from napari_pcm.analysis import shares, summaries
from napari_pcm.analysis.groups import compare
from napari_pcm.analysis.sensitivity import verdict
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted
from napari_pcm.plots.composition import intensity_scale
from napari_pcm.report.methods import methods
from napari_pcm.report.pictures import figure_url, thumbnails
from napari_pcm.result.fit import Fit
from napari_pcm.storage import result_tables

BAND = ["mean", "lower", "upper"]


def write_report(fit: Fit, path: str | Path, sensitivity: pd.DataFrame | None = None) -> Path:
    """Write the file whole or not at all. `sensitivity` is a table from `grid_sensitivity`."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. Give a name that ends in .html.")
    page = render_report(fit, sensitivity)
    partial = path.with_name(f".report-{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(page)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return path


def render_report(fit: Fit, sensitivity: pd.DataFrame | None = None) -> bytes:
    """The page, in UTF-8."""
    environment = Environment(
        loader=PackageLoader("napari_pcm.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, percent=_percent, counted=counted)

    def figure(draw: Callable[..., None], height: float = 3.8) -> str:
        return figure_url(lambda figure: draw(figure, fit), min(height, 14))

    factor, unit = intensity_scale(fit.cohort.units)
    intensities = summaries.intensities(fit)
    intensities[BAND] *= factor
    g_at = summaries.pcf_at(fit, summaries.default_distances(fit))
    g_at[BAND] = g_at[BAND].round(2)
    comparison = compare(fit)
    page = environment.get_template("report.html.jinja").render(
        fit=fit,
        summary=result_tables.summary(fit),
        colours=[to_hex(colour) for colour in fit.colours],
        plots=plots,
        figure=figure,
        maps=thumbnails(fit),
        regimes=result_tables.regimes(fit).to_dict("records"),
        intensities=_grouped(intensities, "cell_type"),
        intensity_unit=unit,
        composition=dict(zip(fit.cohort.modelled_types, fit.census.composition.T, strict=True)),
        g_at=_grouped(g_at, "r"),
        images=_grouped(shares.image_shares(fit), "image"),
        comparison=comparison,
        tests=comparison.table.to_dict("records"),
        group_shares=_grouped(shares.group_shares(fit), "regime"),
        sensitivity=None if sensitivity is None else _sensitivity(sensitivity),
        methods=methods(fit),
    )
    return page.encode("utf-8", "replace")


def _sensitivity(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "rows": table.fillna({"note": ""}).to_dict("records"),
        "verdict": verdict(table),
        "figure": figure_url(lambda figure: plots.sensitivity(figure, table), 2.4),
    }


def _grouped(table: pd.DataFrame, column: str) -> dict[Any, list[dict]]:
    rows: dict[Any, list[dict]] = {}
    for row in table.to_dict("records"):
        rows.setdefault(row[column], []).append(row)
    return rows


def _number(value: float | None, digits: int = 3) -> str:
    if value is None or np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _percent(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.1%}"
