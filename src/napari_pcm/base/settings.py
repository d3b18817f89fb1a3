"""Each option of a run, once: type, default, range and help."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from napari_pcm.base.errors import InputError

MAX_REGIMES = 30
MAX_PSI = 2.5
MAX_DETAIL = 5

RegimeCount = Annotated[int, Field(ge=2, le=MAX_REGIMES)]
Count = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, Field(ge=0, lt=1)]

GRID_OPTIONS = ("grid_size", "grid", "cells_per_region", "grid_offset", "window")
"""The options that stage one depends on. Features can be reused while these stay the same."""


class Settings(BaseModel):
    """How to lay the grid and fit the model. Lengths are in the cells' units."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    regimes: RegimeCount | Literal["auto"] = Field(
        default=3,
        description="How many kinds of tissue to look for (2 to 30), or 'auto' for a tree of "
        "nested levels, of which one is suggested.",
    )
    detail: int = Field(
        default=3,
        ge=1,
        le=MAX_DETAIL,
        description="How fine the map may be: from 1, broad zones, to 5, strands one cell wide.",
    )
    model: Literal["counts", "paper"] = Field(
        default="counts",
        description="'counts' models the cells, types and close pairs in each square. "
        "'paper' is the published method of Sheng et al.",
    )
    seed: int = Field(
        default=0, ge=0, lt=2**63, description="The same seed and input give the same result."
    )
    grid_size: float | None = Field(default=None, gt=0, description="Side of one grid square.")
    grid: tuple[Count, Count] | None = Field(
        default=None, description="Rows and columns of the grid over the largest image."
    )
    cells_per_region: float = Field(
        default=20,
        ge=2,
        le=10_000,
        description="Size the squares to hold this many cells on average, "
        "where no size or shape of grid is given.",
    )
    grid_offset: tuple[Fraction, Fraction] = Field(
        default=(0.0, 0.0),
        description="Shift the grid lines along x and y by these fractions of a square.",
    )
    window: tuple[float, float, float, float] | None = Field(
        default=None,
        description="The imaged rectangle X0, Y0, X1, Y1. "
        "Without it the tissue outline is inferred from the cells.",
    )
    image_density: Literal["fitted", "equal"] = Field(
        default="fitted",
        description="'fitted' gives each image a density factor, so that a thin section has the "
        "same regimes as a thick one. 'equal' takes every difference in density for biology.",
    )
    refine: bool | None = Field(
        default=None,
        description="Let borders follow the cells, not the squares of one grid. "
        "On for the counts model and off for the paper's, unless set.",
    )
    chains: int = Field(
        default=4, ge=1, le=64, description="Independent runs, compared to check convergence."
    )
    iterations: int | None = Field(
        default=None,
        ge=20,
        le=100_000_000,
        description="Iterations of each chain, burn-in included. With it, no more work is added "
        "when the result has not converged.",
    )
    burn_in: int | None = Field(
        default=None, ge=0, description="Iterations to discard at the start of each chain."
    )
    psi: float | None = Field(
        default=None,
        ge=0,
        le=MAX_PSI,
        description="Fix how strongly neighbouring squares agree (0: not at all). "
        "Without it this is estimated.",
    )
    max_regimes: RegimeCount = Field(
        default=10, description="The most regimes that 'auto' will look for."
    )
    regime_rule: Literal["fit", "paper"] = Field(
        default="fit",
        description="How 'auto' chooses. 'fit': add regimes while each clearly tells more. "
        "'paper': add regimes until one holds under 1% of the squares.",
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.grid_size is not None and self.grid is not None:
            raise ValueError("give the grid's size or its rows and columns, not both")
        if self.window is not None:
            x0, y0, x1, y1 = self.window
            if x1 <= x0 or y1 <= y0:
                raise ValueError("the window is X0,Y0,X1,Y1 with X1 above X0 and Y1 above Y0")
        if self.iterations is not None and (self.burn_in or 0) > self.iterations - 10:
            raise ValueError("iterations include burn-in, so give at least 10 more than burn-in")
        return self

    @property
    def grows_tree(self) -> bool:
        return (self.regimes, self.model, self.regime_rule) == ("auto", "counts", "fit")

    @property
    def fits_density(self) -> bool:
        return self.model == "counts" and self.image_density == "fitted"

    @property
    def refines(self) -> bool:
        return self.model == "counts" if self.refine is None else self.refine


Options = TypeVar("Options", bound=BaseModel)


def validated(kind: type[Options], /, **options: Any) -> Options:
    """Build a set of options, turning pydantic's report into one plain `InputError`."""
    try:
        return kind(**options)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            raise InputError(f"These options do not go together: {cause}.") from None
        name = str(problem["loc"][0])
        if name not in kind.model_fields:
            known = ", ".join(kind.model_fields)
            raise InputError(
                f"There is no option {name!r}.", f"The options are: {known}."
            ) from None
        advice = kind.model_fields[name].description or ""
        raise InputError(
            f"{name.replace('_', '-')} cannot be {options.get(name)!r}. {cause}. {advice}".strip()
        ) from None
