"""Whether to trust a result: convergence, the number of regimes, and the grid."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from napari_pcm.base.palette import type_colours
from napari_pcm.plots.record import make_room
from napari_pcm.plots.style import PRINT, Theme, heading, plain, say, sheet, write_on
from napari_pcm.result.fit import Fit

MOST_ROWS = 20
TRACES = {
    "log_likelihood": "Log-\nlikelihood",
    "psi": "Coupling\nψ",
    "share_of_regime_1": "Squares in\nregime 1",
}


def traces(figure: Figure, fit: Fit, *, theme: Theme = PRINT) -> None:
    """One line a chain, under the verdict."""
    if fit.is_applied or fit.corrections is not None:
        source = "This map was taught" if fit.corrections else "A saved model labelled these images"
        say(figure, theme, f"{source}. Of its first run: {fit.diagnostics.verdict}")
        return
    draws = fit.draws
    table = pd.DataFrame({"chain": draws.chain + 1})
    table["draw"] = table.groupby("chain").cumcount()
    table["log_likelihood"] = draws.log_likelihood
    if np.ptp(draws.psi) > 0:
        table["psi"] = draws.psi
    table["share_of_regime_1"] = draws.square_shares[:, 0]
    chains, series = table.groupby("chain"), table.columns[2:]
    make_room(figure, 3.2)
    with sheet(figure, theme, table, len(series)) as panels:
        for axes, column in zip(panels, series, strict=True):
            for (_, chain), colour in zip(chains, type_colours(len(chains)), strict=True):
                axes.plot(chain["draw"], chain[column], color=colour, linewidth=0.6, alpha=0.85)
            axes.set_ylabel(TRACES[column])
            axes.margins(x=0)
        panels[-1].yaxis.set_major_formatter(PercentFormatter(1))
        panels[-1].set_xlabel("Kept draw (one colour a chain)")
        figure.align_ylabels(panels)
        heading(figure, fit.diagnostics.verdict, lines=5)


def regime_choice(figure: Figure, fit: Fit, *, theme: Theme = PRINT) -> None:
    """Fit, stability and the smallest regime for each number of regimes that was tried."""
    if fit.choice is None:
        say(figure, theme, "The number of regimes was given. Run with 'auto' to compare numbers.")
        return
    tried = pd.DataFrame([candidate.model_dump() for candidate in fit.choice.candidates])
    tried["criterion"] -= tried["criterion"].min()
    names = {
        "criterion": "Penalised\nmisfit",
        "stability": "Stability\n(ARI)",
        "smallest_share": "Smallest\nregime",
    }
    make_room(figure, 3.2)
    with sheet(figure, theme, tried, len(names)) as panels:
        for axes, (column, name) in zip(panels, names.items(), strict=True):
            axes.axvline(fit.choice.suggested, color=type_colours(1)[0], linewidth=8, alpha=0.4)
            axes.plot(tried["regimes"], tried[column], "o-", color=theme.foreground, ms=3, lw=1)
            axes.set_ylabel(name)
        panels[1].set_ylim(min(0, tried["stability"].min()), 1.08)
        panels[2].axhline(0.01, color=theme.foreground, linestyle="--", linewidth=0.8)
        panels[2].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panels[2].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panels[2].set_xlabel("Number of regimes")
        figure.align_ylabels(panels)
        heading(figure, fit.choice.reason, lines=4)


def confusion(figure: Figure, table: pd.DataFrame, ari: float, *, theme: Theme = PRINT) -> None:
    """The table that `annotation.confusion` gave, as percentages of each row."""
    table = table.loc[table.sum(axis=1).nlargest(MOST_ROWS).index.intersection(table.index)]
    percents = 100 * table.to_numpy() / table.to_numpy().sum(axis=1, keepdims=True).clip(1)
    names = [table.index, range(1, table.shape[1] + 1)]
    index = pd.MultiIndex.from_product(names, names=["annotation", "regime"])
    numbers = pd.DataFrame({"percent": percents.ravel()}, index).reset_index()
    make_room(figure, 0.9 + 0.16 * len(table))
    with sheet(figure, theme, numbers) as (axes,):
        axes.imshow(percents, "Blues", vmin=0, vmax=100, aspect="auto")
        axes.set_yticks(range(len(table)), [plain(name, 18) for name in table.index])
        axes.set_xticks(range(table.shape[1]), map(str, range(1, table.shape[1] + 1)))
        axes.set_xlabel("Regime")
        heading(figure, f"Agreement: ARI {ari:.2f}. Numbers: % of each annotation's cells")
    for (row, column), value in np.ndenumerate(percents):
        if value >= 0.5:
            write_on(axes, column, row, f"{value:.0f}", "white" if value > 55 else "black")


def sensitivity(figure: Figure, table: pd.DataFrame, *, theme: Theme = PRINT) -> None:
    """The table that `grid_sensitivity` gave."""
    with sheet(figure, theme, table[["change", "ari"]]) as (axes,):
        rows = np.arange(len(table))
        bars = axes.barh(rows, table["ari"].fillna(0), color=type_colours(1)[0])
        labels = ["no fit" if np.isnan(ari) else f"{ari:.2f}" for ari in table["ari"]]
        axes.bar_label(bars, labels, padding=2)
        axes.set_yticks(rows, [plain(change) for change in table["change"]])
        axes.set(xlim=(0, 1.15), xticks=[0, 0.5, 1], xlabel="Agreement of cells (ARI)")
        axes.invert_yaxis()
