import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from dcbf_ros.core.world.room.map_image import read_picture

# The first shade is a line feed and the last a space, which a careless reader takes for part of the header or the end.
SHADES = np.array([[10, 205, 254], [254, 0, 32]], np.uint8)
PIXELS, DEEP = SHADES.tobytes(), SHADES.astype(np.uint16)


def read(folder, content):
    """`content` is a file's bytes, or an array and the suffix of the format to save it in."""
    path = folder / f"map.{'pgm' if isinstance(content, bytes) else content[1]}"
    path.write_bytes(content) if isinstance(content, bytes) else Image.fromarray(content[0]).save(path)
    return read_picture(path)


def with_alpha(alpha):
    return np.dstack([SHADES, np.broadcast_to(np.array(alpha, np.uint8), SHADES.shape)]), "png"


def deep_colour_png(values):
    rows = b"".join(b"\0" + row.repeat(3).astype(">u2").tobytes() for row in values)
    chunks = (b"IHDR" + struct.pack(">IIBB3x", 3, 2, 16, 2), b"IDAT" + zlib.compress(rows), b"IEND")
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


SAME = {
    "LF": b"P5\n3 2\n255\n" + PIXELS,
    "CRLF": b"P5\r\n# saved\r\n3 2\r\n255\r\n" + PIXELS,
    "CRLF, and a last one": b"P5\r\n3 2\r\n255\r\n" + PIXELS + b"\r\n",
    "CR": b"P5\r# saved\r3 2\r255\r" + PIXELS,
    "one line": b"P5 3 2 255 " + PIXELS,
    "a space after the header": b"P5\n3 2\n255 \n" + PIXELS,
    "a last line feed": b"P5\n3 2\n255\n" + PIXELS + b"\n",
    "ASCII": b"P2\n3 2\n255\n10 205 254\n254 0 32\n",
    "ASCII from Notepad": b"\xef\xbb\xbfP2\r\n3 2 # size\r\n255\r\n10\t205 254 # top\r\n254 0 32",
    "ASCII in colour": b"P3 3 2 255 " + b" ".join(b"%d" % shade for shade in SHADES.repeat(3)),
    "colour with CRLF": b"P6\r\n3 2\r\n255\r\n" + SHADES.repeat(3).tobytes(),
    "10-bit PGM": b"P5 3 2 1020\n" + (4 * DEEP).astype(">u2").tobytes(),
    "8 bits in a 16-bit PGM": b"P5 3 2 65535\n" + DEEP.astype(">u2").tobytes(),
    "8 bits in a 16-bit PNG": (DEEP, "png"),
    "8 bits in a 32-bit TIFF": (SHADES.astype(np.int32), "tif"),
    "16-bit TIFF": (DEEP << 8, "tif"),
    "16-bit colour": deep_colour_png(DEEP * 257),
    "floats to 1": (SHADES / np.float32(255), "tif"),
    "floats to 255": (SHADES.astype(np.float32), "tif"),
    "alpha of 254": with_alpha(254),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_to_save_an_image_gives_the_same_shades(tmp_path, name):
    picture = read(tmp_path, SAME[name])
    assert picture.shades.tolist() == SHADES.tolist()
    assert not np.any(picture.transparent)


@pytest.mark.parametrize("content", [b"P1\n3 2\n100\n0 1 1\n", b"P4\r\n3 2\r\n\x80\x60"])
def test_a_set_bit_is_black(tmp_path, content):
    assert read(tmp_path, content).shades.tolist() == [[0, 255, 255], [255, 0, 0]]


@pytest.mark.parametrize("content", [with_alpha([254, 0, 254]), (np.array([[1, np.nan, 0]] * 2, np.float32), "tif")])
def test_a_hole_in_the_image_is_transparent(tmp_path, content):
    assert read(tmp_path, content).transparent.tolist() == [[False, True, False]] * 2


REFUSED = {
    "change of line endings": (b"P5\n3 2\n255\n" + b"\n\n\xfe\xfe\xfe\0").replace(b"\n", b"\r\n"),
    "2 bytes of its pixels are missing": b"P5\n3 2\n255\n" + PIXELS[:4],
    "header has no height": b"P5\n3 x 2\n255\n" + PIXELS,
    "value of white, 0,": b"P5\n3 2\n0\n" + PIXELS,
    "5 values, and its header calls for 6": b"P2 3 2 255 1 2 3 4 5",
    "0 values, and its header calls for 1": b"P2 1 1 255 \n",
    "'-' among its values": b"P2 2 1 255 -1 100",
    "value of 300, .* white is 255": b"P2 2 1 255 0 300",
    "values run from 0 to 4064": (DEEP * 16, "png"),
    "values run from -1 to 100": (np.array([[-1, 0, 100]], np.int32), "tif"),
    "floats run from -1 to 100": (np.array([[-1, 0, 100]], np.float32), "tif"),
    "floats run from 0 to inf": (np.array([[0, np.inf]], np.float32), "tif"),
    "as if they held 8-bit values": deep_colour_png(DEEP),
    "transparent throughout": with_alpha(1),
    "TIFF that is damaged": b"II*\0\x08\0\0\0\0\0\0\0\0\0",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_image_that_could_be_misread_is_refused_with_the_cause(tmp_path, cause):
    with pytest.raises(ValueError, match=f"map.* cannot be read: .*{cause}"):
        read(tmp_path, REFUSED[cause])
