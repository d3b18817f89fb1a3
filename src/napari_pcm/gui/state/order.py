"""The order in which listeners hear the session's signals.

Connect with `priority=Order.…`. psygnal calls the highest first, and equals as they were connected,
so no listener may rely on another of the same step.
"""

from enum import IntEnum


class Order(IntEnum):
    """First to last. `cells_changed` uses every step, and the other signals use some."""

    CLEAR_MESSAGE = 6
    """The run bar clears its message, before a later step can show one about this change."""
    FORGET = 5
    """Thumbnails and the picture's controls drop what they hold of the old cells or image."""
    ADOPT_LAYERS = 4
    """Layers from napari's File > Open become the dock's, before a second set can be drawn."""
    DERIVE = 3
    """What widgets read is worked out: the order of images, strokes, the comparison's table."""
    MATCH_UNITS = 2
    """Layers take the cells' units. Adding one in other units would turn napari's units off."""
    DRAW_TISSUE = 1
    """The cells are drawn and framed. Later steps add layers among them, and use the zoom."""
    WIDGETS = 0
    """Pages, panels and the result's layers. Listeners without a priority are here."""
    LAY_GRID = -1
    """This emits `grid_changed` at once, whose listeners expect the rest to be up to date."""
    LAST = -2
    """The dock shows the layers of its step, which now all exist. The demo starts its run."""
