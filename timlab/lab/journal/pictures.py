"""An entry's figures, as small PNG images."""

import base64
import io
from collections.abc import Sequence
from typing import Annotated, Any

import pydantic

from timlab.errors import TimlabError
from timlab.lab.checked import Checked, Text

MOST_PICTURES = 4
_ENTRY_BYTES = 60_000
_MOST_PIXELS = 25_000_000
_WIDEST, _NARROWEST = 1100, 600
_COLOURS = 96

Words = Annotated[Text, pydantic.Field(max_length=100_000)]


def _check_png(data: bytes) -> None:
    from PIL import Image

    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            pixels = image.width * image.height
            image.verify()
    except (OSError, SyntaxError, ValueError, IndexError, Image.DecompressionBombError):
        raise ValueError("It is not a whole PNG image") from None
    if pixels > _MOST_PIXELS:
        raise ValueError(f"It has more than {_MOST_PIXELS:,} pixels")


def _verified(text: str) -> str:
    data = base64.b64decode(text, validate=True)
    _check_png(data)
    return base64.b64encode(data).decode()


class Picture(Checked):
    png: Annotated[Text, pydantic.AfterValidator(_verified)]  # In base64.
    caption: Words = ""


def pictures_of(figures: Sequence[tuple[Any, str]]) -> list[Picture]:
    """From figures with their captions. They share one entry's allowance of bytes."""
    kept, pictures = figures[:MOST_PICTURES], []
    for figure, caption in kept:
        data = _shrunk(_png_of(figure), _ENTRY_BYTES // len(kept))
        pictures.append(Picture(png=base64.b64encode(data).decode(), caption=caption))
    return pictures


def _png_of(figure: Any) -> bytes:
    if isinstance(figure, bytes):
        data = figure
    elif hasattr(figure, "png"):
        data = figure.png()
    elif hasattr(figure, "savefig"):
        stream = io.BytesIO()
        figure.savefig(stream, format="png")
        data = stream.getvalue()
    else:
        raise TimlabError(
            f"The figure can't be a {type(figure).__name__}. Give one from timlab.plots or "
            "matplotlib, the bytes of a PNG image, or False for none."
        )
    try:
        _check_png(data)
    except ValueError as error:
        raise TimlabError(f"The figure can't be kept. {error}. Give another.") from None
    return data


def _shrunk(data: bytes, allowance: int) -> bytes:
    """With fewer colours, and then fewer pixels, for as long as it stays legible."""
    from PIL import Image

    if len(data) <= allowance:
        return data
    with Image.open(io.BytesIO(data), formats=["PNG"]) as opened:
        layer = opened.convert("RGBA")
    whole = Image.alpha_composite(Image.new("RGBA", layer.size, "white"), layer).convert("RGB")
    width = min(whole.width, _WIDEST)
    while True:
        height = max(1, round(whole.height * width / whole.width))
        smaller = whole.resize((width, height), Image.Resampling.HAMMING)
        stream = io.BytesIO()
        smaller.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(stream, "PNG", optimize=True)
        if stream.tell() <= allowance or width <= _NARROWEST:
            return stream.getvalue()
        width = max(_NARROWEST, round(0.85 * width))
