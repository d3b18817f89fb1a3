from dataclasses import replace

from ..made_up import make_fit


def fit_with(cohort, grid, regions, names):
    """A fit of these cells in which each square has the given probabilities."""
    return replace(
        make_fit(regimes=len(names)),
        cohort=cohort,
        grid=grid,
        region_probabilities=regions,
        cell_probabilities=regions[grid.cell_region] * (grid.cell_region >= 0)[:, None],
        refined=False,
        names=names,
    )
