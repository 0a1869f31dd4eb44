"""Figures made without pyplot, so that no global state changes and no screen is needed."""

import functools
import io
import os
import re
from typing import TYPE_CHECKING, Any

from relcore._base.errors import InputError, RelcoreError, warn
from relcore._base.files import write_atomically
from relcore._base.types import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_FORMATS = ("png", "svg", "pdf")
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # which SVG cannot hold
_NO_LETTER = "□"
LANE = 8  # points between two rows of off-scale marks


def new_figure(width: float = 7.0, height: float = 4.5) -> "Figure":
    """An empty figure, sized in inches."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise RelcoreError("Plots need matplotlib. Install it with: pip install matplotlib") from None
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def plot_format(path: FilePath) -> str:
    """The picture format that the file's ending asks for."""
    ending = os.path.splitext(path)[1].lower().lstrip(".")
    if ending not in _FORMATS:
        raise InputError(f"Cannot tell the picture format of {path}. End the name in .png, .svg or .pdf.")
    return ending


def plain_label(text: str) -> str:
    """A user's text, kept from being read as matplotlib's maths markup."""
    return text.replace("$", r"\$")


def finish(figure: "Figure", path: FilePath | None) -> "Figure":
    """Save the figure if a path is given, and return it."""
    make_legible(figure)
    if path is not None:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=plot_format(path))
        write_atomically(path, buffer.getvalue())
    return figure


def make_legible(figure: "Figure") -> None:
    """Set a user's letters in an installed font that has them, and warn once of those that none has."""
    from matplotlib.text import Text

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = axis.get_ticklabels()
        if (fit := [_legible(label) for label in labels]) != [label.get_text() for label in labels]:
            axis.set_ticks(axis.get_ticklocs(), labels=fit)  # or drawing would bring back the old
    texts = figure.findobj(Text)
    for text in texts:
        text.set_text(_legible(text))
    if any(_NO_LETTER in text.get_text() for text in texts):
        warn(
            f"No installed font has some of the picture's letters, so they show as {_NO_LETTER}. Add a font."
        )


def _legible(text: Any) -> str:
    """Its words as they can be drawn. It gains the fonts that they need."""
    from matplotlib.font_manager import FontProperties, findfont

    words = _CONTROL.sub(" ", text.get_text())
    for letter in dict.fromkeys(each for each in words if not each.isascii()):
        families = text.get_fontfamily()
        if not any(_has(findfont(FontProperties(family=[name])), letter) for name in families):
            if family := _family_with(letter):
                text.set_fontfamily([*families, family])
            else:
                words = words.replace(letter, _NO_LETTER)
    return words


@functools.lru_cache(maxsize=4096)
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    # "Last Resort" has a box for every letter.
    plain = (font for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400))
    return next((f.name for f in plain if "Last Resort" not in f.name and _has(f.fname, letter)), None)


def _has(font_file: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        return bool(get_font(font_file).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # a font that has gone, or that cannot be read
        return False


def mark_off_scale(axes: "Axes", x: Any, y: Any, *, above: bool, colour: Any, lane: int = 0) -> "Line2D":
    """Triangles for values beyond `y`. Each curve takes a lane of its own, so that none hides another's."""
    from matplotlib.transforms import offset_copy

    figure: Any = axes.figure
    shift = offset_copy(axes.transData, figure, y=(1 if above else -1) * LANE * lane, units="points")
    axes.update_datalim(list(zip(x, [y] * len(x), strict=True)))
    (marks,) = axes.plot(
        x, [y] * len(x), "^" if above else "v", color=colour, mfc="none", ms=6, transform=shift, clip_on=False
    )
    axes.autoscale_view()
    return marks
