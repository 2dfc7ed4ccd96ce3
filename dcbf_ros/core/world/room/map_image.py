"""Reading a map's image, of any depth and colour, into shades of grey."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.grid import MOST_CELLS, check_size
from dcbf_ros.core.world.room.netpbm import MAGIC, read_netpbm

WHITE = 255
_DEEP_WHITE = 65_535
_FORMATS = ("PNG", "BMP", "JPEG", "TIFF")  # Pillow's names
_PNG_DEPTH = 24  # the byte of the file that has the bits of a channel
_TINT = 32  # shades between a pixel's channels from which it has a colour; scanned paper has fewer


class Picture(NamedTuple):
    """Each is (rows, columns), with the top row first. A mask is None if the image has no way to set it."""

    shades: Array  # from 0 to WHITE
    transparent: Array | None = None
    coloured: Array | None = None


def read_picture(path: Path) -> Picture:
    """Raises ValueError, with the cause."""
    try:
        with path.open("rb") as file:
            head = file.read(_PNG_DEPTH + 1)
            file.seek(0)
            if not MAGIC.match(head):
                return _read_with_pillow(file, is_deep=head[1:4] == b"PNG" and head[_PNG_DEPTH:] == b"\x10")
            channels = _eight_bits(*read_netpbm(file))
            return Picture(channels[..., 0]) if channels.shape[2] == 1 else _from_colour(channels)
    except (OSError, SyntaxError, ValueError) as error:  # Pillow's errors for a damaged file
        raise ValueError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read_with_pillow(file: BinaryIO, is_deep: bool) -> Picture:
    from PIL import Image, UnidentifiedImageError  # here, so that a filter without a map does not load it

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our own limit is lower
            image = Image.open(file, formats=_FORMATS)
    except Image.DecompressionBombError:
        raise ValueError(f"it is far beyond the limit of {MOST_CELLS:,} cells") from None
    except UnidentifiedImageError:
        if file.seek(0) == 0 and file.read(2) in (b"II", b"MM"):
            raise ValueError(
                "it is a TIFF that is damaged, or has 64-bit or coloured floats: save it in 8 bits"
            ) from None
        raise ValueError("it is not a PGM, PNG, BMP, JPEG or TIFF image") from None
    check_size(image.height, image.width)
    if image.mode == "F":  # Pillow would clip these, and the deep ones below, and not scale them.
        return _from_floats(np.asarray(image))
    if image.mode.startswith("I"):
        deep, hidden = np.asarray(image), image.info.get("transparency")
        return Picture(_eight_bits(deep, _DEEP_WHITE), None if hidden is None else deep == hidden)
    if image.mode in ("1", "L") and "transparency" not in image.info:
        return Picture(np.asarray(image.convert("L")))
    channels = np.asarray(image.convert("RGBA"))
    if is_deep and not channels[..., :3].any():  # Pillow has kept only their high bytes.
        raise ValueError("its 16-bit colours are all near black, as if they held 8-bit values: save it in 8 bits")
    alpha = channels[..., 3]
    # An editor may leave a whole layer slightly transparent, which says nothing of any one pixel.
    if (opaque := alpha.max()) <= WHITE // 2:
        raise ValueError(f"it is transparent throughout, with an alpha of at most {opaque}: save it without alpha")
    return _from_colour(channels[..., :3])._replace(transparent=alpha < opaque)


def _from_colour(channels: Array) -> Picture:
    from PIL import Image

    red, green, blue = np.moveaxis(channels, 2, 0)
    spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    return Picture(np.asarray(Image.fromarray(channels).convert("L")), coloured=spread >= _TINT)


def _from_floats(values: Array) -> Picture:
    """White is 1, or 255 if any value is above 1. NaN is unknown."""
    missing = np.isnan(values)
    values = np.where(missing, 0, values)
    low, high = values.min(), values.max()
    if low < 0 or high > WHITE:
        raise ValueError(f"its floats run from {low:g} to {high:g}: scale them to 0 for black, and 1 or 255 for white")
    return Picture(np.rint(values * (WHITE if high <= 1 else 1)).astype(np.uint8), missing)


def _eight_bits(values: Array, white: int) -> Array:
    """Shades from whole numbers, in a file whose type says that `white` is white."""
    low, high = int(values.min()), int(values.max())
    if low >= 0 and high <= WHITE <= white:  # Also 8-bit values in a deeper file, which would all be black.
        return values.astype(np.uint8)
    if low < 0 or high > white or (white > WHITE and high < white // 4):
        raise ValueError(
            f"its values run from {low} to {high}: scale them to 0 for black, and 255 or {white} for white"
        )
    levels = np.arange(white + 1)
    shades: Array = (levels >> 8 if white == _DEEP_WHITE else np.rint(levels * WHITE / white)).astype(np.uint8)[values]
    return shades
