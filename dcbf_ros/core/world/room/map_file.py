"""Reading a Nav2 map, a YAML file and an image, into the grid that Nav2's map_server would publish."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dcbf_ros.core.config import ConfigError, build, read_yaml, setting
from dcbf_ros.core.notices import say_once
from dcbf_ros.core.ops import Array
from dcbf_ros.core.world.room.grid import COARSEST, FINEST, FREE, OCCUPIED, UNKNOWN, Grid, is_free
from dcbf_ros.core.world.room.map_image import WHITE, Picture, read_picture

_UNEXPLORED = 205  # the shade that map savers give to what was never seen
_FULL_TURN = 6.3  # rad, rounded up as people do


@dataclasses.dataclass(frozen=True)
class _Header:
    image: str = setting(doc="The image's path, from this file's folder.")
    resolution: float = setting(doc="The side of a pixel, in m.", low=FINEST, high=COARSEST)
    origin: tuple[float, float, float] = setting(doc="x, y and yaw of the image's lower left corner.")
    occupied_thresh: float = setting(doc="Darkness from which a pixel is occupied, such as 0.65.", low=0, high=1)
    free_thresh: float = setting(doc="Darkness up to which a pixel is free, such as 0.196.", low=0, high=1)
    negate: str = setting(doc="1 if white is occupied, and otherwise 0.", choices=("0", "1", "false", "true"))
    mode: str = setting("trinary", "How shades become occupancy.", choices=("trinary", "scale", "raw"))

    def __post_init__(self) -> None:
        if self.free_thresh >= self.occupied_thresh and self.mode != "raw":
            raise ValueError(f"free_thresh: {self.free_thresh:g} must be below occupied_thresh")

    @property
    def is_negated(self) -> bool:
        return self.negate in ("1", "true")

    def occupancies(self) -> Array:
        """The occupancy (256,) of each shade of grey."""
        shades = np.arange(WHITE + 1)
        if self.mode == "raw":
            return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
        brightness = shades.astype(np.float32) / np.float32(WHITE)  # as map_server rounds, for shades on a threshold
        darkness = brightness if self.is_negated else 1 - brightness
        free, occupied = np.float32(self.free_thresh), np.float32(self.occupied_thresh)
        between = np.rint(OCCUPIED * (darkness - free) / (occupied - free)) if self.mode == "scale" else UNKNOWN
        return np.select([darkness <= free, darkness >= occupied], [FREE, OCCUPIED], between).astype(np.int8)

    def misread_greys(self, shades: Array) -> Array:
        """Which shades (256,) read as free, though they are no lighter than a map saver's grey in this image.

        Humble's saver writes a free_thresh that does so. A grey floor with nothing lighter was drawn, and is meant.
        """
        lightness, present = np.arange(WHITE + 1)[:: -1 if self.is_negated else 1], np.zeros(WHITE + 1, bool)
        present[shades] = True
        used = lightness[present]
        has_three_states = self.mode == "trinary" or (self.mode == "scale" and len(used) <= 3)
        is_saved = has_three_states and _UNEXPLORED in used and used.max() > _UNEXPLORED
        greys: Array = is_saved & (lightness <= _UNEXPLORED) & (self.occupancies() == FREE)
        return greys


def read_map(path: str | os.PathLike[str]) -> Grid:
    """The map that the YAML file at `path` describes. Raises ConfigError."""
    if not isinstance(path, (str, os.PathLike)):
        raise ConfigError(f"map must be the path of a Nav2 map's YAML file, not {path!r}")
    path = Path(path).expanduser()
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff"):
        raise ConfigError(f"{path}: is a map's image: give the YAML file that names it")
    keys = {field.name for field in dataclasses.fields(_Header)}  # map_server ignores any other
    header = build(_Header, {key: value for key, value in read_yaml(path).items() if key in keys}, str(path))
    try:
        picture = read_picture(path.parent / header.image)
    except ValueError as error:
        raise ConfigError(f"{path}: image: {error}") from None
    table = header.occupancies()
    if (greys := header.misread_greys(picture.shades)).any():
        table[greys] = UNKNOWN
        say_once(
            f"{path}: the grey of unexplored floor is unknown to the filter, but map_server reads it as free: "
            "use free_thresh 0.196 and mode trinary"
        )
    occupancy = table[picture.shades]
    if picture.transparent is not None and header.mode != "raw":
        occupancy[picture.transparent] = UNKNOWN
    doubts = tuple(f"{path}: {doubt}" for doubt in _doubts(header, picture, occupancy))
    try:
        grid = Grid(np.ascontiguousarray(occupancy[::-1]), header.resolution, header.origin, doubts)
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    for doubt in doubts:
        say_once(doubt)
    return grid


def _doubts(header: _Header, picture: Picture, occupancy: Array) -> Iterator[str]:
    """What is read as map_server reads it, and was probably not meant so."""
    if abs(yaw := header.origin[2]) > _FULL_TURN:
        yield f"origin: a yaw of {yaw:g} rad is over a turn: if it is in degrees, write {math.radians(yaw):.4f}"
    free = is_free(occupancy)
    if not free.any():
        yield "no pixel reads as free floor: check `negate`, `mode` and the image's shades and transparency"
    elif picture.coloured is not None and (painted := picture.coloured & free).any():
        row, column = np.unravel_index(painted.argmax(), painted.shape)
        yield (
            f"coloured pixels read as free floor ({np.count_nonzero(painted):,}, the first in column {column}, row "
            f"{row}): paint walls {'white' if header.is_negated else 'black'}, and leave the floor without colour"
        )
