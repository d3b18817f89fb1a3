"""Colours that follow napari's theme."""

from __future__ import annotations

from napari.utils.theme import get_theme

from napari_pcm import plots


def plot_theme(name: str) -> plots.Theme:
    theme = get_theme(name)
    return plots.Theme(theme.background.as_hex(format="long"), theme.text.as_hex(format="long"))


def style_sheet(name: str) -> str:
    theme = get_theme(name)
    text, accent = theme.text.as_hex(), theme.current.as_hex()
    notices = {"info": "86, 180, 233", "warning": "230, 159, 0", "error": "255, 64, 89"}
    return "\n".join(
        [
            *(
                f'Note[tone="{tone}"] {{ background: rgba({rgb}, 45); padding: 4px; '
                f"border-left: 3px solid rgb({rgb}); border-radius: 0; }}"
                for tone, rgb in notices.items()
            ),
            "Note[tone='quiet'] {{ color: rgba({}, {}, {}, 185); }}".format(
                *theme.text.as_rgb_tuple(alpha=False)
            ),
            "Note[tone='heading'] { font-weight: bold; padding-top: 6px; }",
            f"QPushButton#run:enabled {{ background: {accent}; font-weight: bold; }}",
            "QPushButton#run { padding: 6px; }",
            "QTabBar::tab { padding: 5px 7px; min-width: 0; }",
            f"QTabBar::tab:selected {{ border-bottom: 2px solid {accent}; }}",
            "Number { min-width: 90px; max-width: 90px; }",
            f"QProgressBar::chunk {{ background: {accent}; }}",
            "QScrollArea { border: none; }",
            f"Legend {{ border: 1px solid {theme.foreground.as_hex()}; }}",
            "Legend QHeaderView, Legend QHeaderView::section { background: transparent; "
            "border: none; padding: 0 3px; }",
            f"Legend::item:selected {{ background: {accent}; color: {text}; }}",
            "Fold > QPushButton, Fold > QPushButton:checked { background: transparent; "
            "padding: 3px; text-align: left; font-weight: bold; }",
        ]
    )
