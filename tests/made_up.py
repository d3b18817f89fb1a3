"""A `Fit` with chosen contents and no sampling, for testing what is made from one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.base.palette import regime_colours
from napari_pcm.base.settings import Settings
from napari_pcm.features.grid import lay_grid
from napari_pcm.features.window import find_tissue
from napari_pcm.result import kinship
from napari_pcm.result.diagnostics import (
    Candidate,
    Diagnostics,
    Draws,
    Quantity,
    RegimeChoice,
    SplitHalfAgreement,
)
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import Curves, Estimate, RegimeStats
from napari_pcm.result.tree import Branching, Leaves, Split, Tree

AWKWARD = ("=SUM(A1)", "<b>x</b>", "$a_$", "../x", "_first", "NA", "CD8+", 'a,"b"\nc', "long " * 40)
DRAWS = 40
NESTED = ("a", "b", "c", "d")


def images_of(*members):
    """An image for each (subject, group)."""
    return tuple(ImageInfo(f"image {n}", *member) for n, member in enumerate(members))


def two_groups(size):
    return images_of(*((f"{group}{n}", group) for group in "ab" for n in range(size)))


def estimate_of(draws):
    return Estimate(draws.mean(axis=0), draws)


def make_fit(images=None, types=("T", "B"), regimes=3, shares=None, seed=0):
    """Uniform cells over a few squares an image. `shares` is (images, regimes)."""
    rng = np.random.default_rng(seed)
    images = images or two_groups(4)
    cells = 200 * len(images)
    cohort = Cohort(
        xy=rng.uniform((-41, 0), (0, 30), (cells, 2)),
        type_index=rng.integers(len(types), size=cells, dtype=np.int32),
        image_index=np.arange(cells, dtype=np.int32) % len(images),
        cell_types=tuple(types),
        images=tuple(images),
        units="µm",
    )
    settings = Settings(regimes=regimes, grid_size=10, window=(-40, 0, 0, 30), refine=False)
    grid = lay_grid(cohort, find_tissue(cohort, settings.window), settings)
    probabilities = rng.dirichlet(np.full(regimes, 0.2), len(grid)).astype(np.float32)
    if shares is None:
        shares = rng.dirichlet(np.ones(regimes), len(images))
    r = np.linspace(5 / 64, 5, 64)
    levels = np.linspace(-0.9, 2, regimes)[:, None] + rng.normal(0, 0.03, (DRAWS, regimes, 1))
    offsets = rng.normal(size=(DRAWS, max(1, len(cohort.groups)), regimes))
    draws = Draws(
        chain=np.arange(2).repeat(DRAWS // 2),
        psi=rng.normal(1, 0.1, DRAWS),
        offsets=offsets - offsets[..., :1],
        log_likelihood=rng.normal(-500, 3, DRAWS),
        square_shares=np.tile(np.mean(shares, axis=0), (DRAWS, 1)),
        labels=np.tile(probabilities.argmax(axis=1).astype(np.uint8), (8, 1)),
    )
    scales = rng.uniform(1e-4, 3e-3, (regimes, len(types)))
    regime_stats = RegimeStats(
        shares=estimate_of(np.tile(shares, (DRAWS, 1, 1))),
        intensities=estimate_of(rng.gamma(50, scales, (DRAWS, regimes, len(types)))),
        pcf=Curves(r, estimate_of(1 + levels * np.exp(-r))),
    )
    diagnostics = Diagnostics(
        converged=True,
        verdict="The chains agree.",
        quantities=[
            Quantity(name="psi", r_hat=1.002, ess=410),
            Quantity(name="fixed", r_hat=None, ess=None),
        ],
        iterations=777,
        burn_in=222,
        chains=2,
        chains_kept=2,
        searches=5,
        searches_agreeing=4,
        stability=0.97,
        normaliser="exchange",
        dic=1010.0,
        waic=1020.0,
    )
    candidates = [
        Candidate(
            regimes=m, criterion=1000 + (m - regimes) ** 2, stability=1 / m, smallest_share=0.5 / m
        )
        for m in range(2, regimes + 2)
    ]
    return Fit(
        cohort=cohort,
        settings=settings,
        grid=grid,
        observed=grid.observed("counts"),
        region_probabilities=probabilities,
        cell_probabilities=probabilities[grid.cell_region] * (grid.cell_region >= 0)[:, None],
        refined=False,
        regime_stats=regime_stats,
        draws=draws,
        diagnostics=diagnostics,
        model_state={"means": rng.normal(size=(regimes, 2)), "types": np.array(types)},
        names=tuple(f"Kind {regime + 1}" for regime in range(regimes)),
        colours=regime_colours(regimes),
        choice=RegimeChoice(
            rule="fit", suggested=regimes, reason="It fits best.", candidates=candidates
        ),
        seconds={"features": 0.1, "sampling": 0.2, "total": 0.3},
    )


def make_tree(level=3, leaves=6, types=("T", "B", "CK+")):
    """A fit at this level of a tree of random shape. Only its style and splits make sense."""
    rng, finest = np.random.default_rng(leaves), make_fit(types=types, regimes=leaves)
    nodes, children = list(range(leaves)), []
    for node in range(leaves, 2 * leaves - 1):
        children.append([nodes.pop(rng.integers(len(nodes))) for _ in range(2)])
        nodes.append(node)
    branching, areas = Branching(np.array(children)), finest.regime_stats.shares.value.mean(axis=0)
    kept = Leaves(finest.cell_probabilities, finest.region_probabilities, areas, finest.draws, ())
    same = {"grids": 6, "same_cells": 0.9, "share_gap": 0.01, "collapsed": False}
    splits = [Split(1 / n, SplitHalfAgreement(ari=1.9 / n, **same)) for n in range(2, leaves + 1)]
    tree = Tree(branching, kept, tuple(splits), None, level)
    style = kinship.default_style(
        branching, tree.regimes_at(level), types, finest.regime_stats, finest.grid.cover_by_image
    )
    return shown_at(make_fit(types=types, regimes=level), replace(tree, style=style), level)


def shown_at(fit, tree, level):
    names, colours = kinship.styled(tree, level)
    return replace(fit, tree=replace(tree, level=level), names=names, colours=colours)


def nested_cells(seed=0):
    """Four bands along x, each rich in one type. The first two are kin, as are the last two."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, (320, 120), (1600, 2)).T
    band = (x // 80).astype(int)
    types = np.where(rng.random(len(x)) < 0.75, band, band ^ 1)
    return pd.DataFrame({"x": x, "y": y, "cell_type": np.take(NESTED, types)})
