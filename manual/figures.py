"""A figure as a PNG file that records what it shows, since its pixels change with the fonts and with matplotlib."""

import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

_DOTS_PER_INCH = 110
_UNSEEN = 1e-3  # a relative change that no reader could see


def _words(figure: Figure) -> list[str]:
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
    for axes in figure.axes:
        legend = axes.get_legend()
        texts += [axes.xaxis.label, axes.yaxis.label, *axes.texts, *(legend.texts if legend else ())]
    titles = [axes.get_title(side) for axes in figure.axes for side in ("left", "center")]
    return [" ".join(words.split()) for words in [*titles, *(text.get_text() for text in texts)] if words]


def _numbers(figure: Figure) -> list[float]:
    """The centre of each line, and the extent of all that each panel draws."""
    numbers = []
    for axes in figure.axes:
        for line in axes.lines:
            numbers += np.ma.masked_invalid(line.get_xydata()).mean(axis=0).filled(0).tolist()
        numbers += np.nan_to_num(axes.dataLim.extents, posinf=0, neginf=0).tolist()
    return numbers


@dataclass(frozen=True)
class Picture:
    words: list[str]
    numbers: list[float]
    png: bytes

    @classmethod
    def of(cls, figure: Figure) -> "Picture":
        words, numbers, buffer = _words(figure), _numbers(figure), io.BytesIO()
        metadata = {"Software": None, "Shows": json.dumps([words, numbers])}
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata=metadata)
        return cls(words, numbers, buffer.getvalue())

    def is_in(self, file: Path) -> bool:
        if not file.exists():
            return False
        with Image.open(file) as image:
            words, numbers = json.loads(image.info.get("Shows", "[[], []]"))
        alike = words == self.words and len(numbers) == len(self.numbers)
        return alike and np.allclose(numbers, self.numbers, rtol=_UNSEEN)
