"""Records a shift of six Burgers at a door as real ROS 2 swarms, without and with the filter, and draws both bags.

python benchmarks/readme_animation.py docs/images/swarm.gif [FOLDER]    # FOLDER keeps the bags, or has them already
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from dcbf_ros.bags.recording.recording import Recording, read_recording
from dcbf_ros.bags.recording.tracks import pair_distances
from dcbf_ros.cli.main import main as dcbf

FLEET = "--profile turtlebot3_burger --robots 6 --map doorway --shift 1.5 --delay 0 --latency 0.15 --loss 0.1"
SWARM = f"{FLEET} --processes 2 --real-time false".split()
TITLES = {"nominal": "Without the filter", "shielded": "With the filter"}
WIDTH, HEIGHT, HEADER = 420, 284, 34  # pixels
ZOOM = 3  # drawn this much larger and then shrunk, for smooth edges
FRAME, TRAIL, SPEED = 0.08, 4.0, 6  # s on the screen, s of the run, and how much faster it is shown
INK, RED, GREEN, AMBER, WALL = "#1c2330", "#d12f2f", "#15803d", "#e08a00", "#8a93a3"
COLOURS = [(37, 99, 201), (13, 148, 136)] * 3  # by the side that a robot starts on
FONT = ImageFont.truetype(findfont("DejaVu Sans:bold"), 14 * ZOOM)
SMALL = ImageFont.truetype(findfont("DejaVu Sans:bold"), 10 * ZOOM)


class Panel:
    """One bag, seen from above."""

    def __init__(self, title: str, run: Recording) -> None:
        self.title, self.run = title, run
        self.radius = next(iter(run.filters.values())).radius
        (grid,) = run.maps.values()
        extent = grid.resolution * np.array(grid.occupancy.shape[::-1])
        self.centre, self.scale = grid.origin[:2] + extent / 2, ZOOM * (WIDTH - 24) / extent[0]
        walls = Image.fromarray(grid.occupancy[::-1] != 0).resize(np.rint(self.scale * extent).astype(int).tolist())
        self.floor = Image.new("RGB", (ZOOM * WIDTH, ZOOM * (HEIGHT + HEADER)), "white")
        self.floor.paste(WALL, tuple(map(round, self.pixel(self.centre + extent / 2 * (-1, 1)))), walls)
        #: When and where each pair first touched.
        self.crashes = []
        for first, second, times, distances in pair_distances(run.tracks, 2):
            moment = times[distances < 2 * self.radius][:1]
            if len(moment):
                self.crashes.append((moment[0], (first.positions_at(moment) + second.positions_at(moment))[0] / 2))

    def pixel(self, point: np.ndarray) -> tuple[float, float]:
        x, y = self.scale * (point[:2] - self.centre)
        return ZOOM * WIDTH / 2 + x, ZOOM * (HEADER + HEIGHT / 2 - 4) - y

    def draw(self, elapsed: float) -> Image.Image:
        image = self.floor.copy()
        pen, size = ImageDraw.Draw(image, "RGBA"), self.scale * self.radius
        now = self.run.start + min(elapsed, self.run.duration)
        crashes = [place for moment, place in self.crashes if moment <= now]
        for place in crashes:
            pen.circle(self.pixel(place), 1.6 * size, fill=f"{RED}30")
        paths = [
            track.positions[(track.times > now - TRAIL) & (track.times <= now + 1e-6)] for track in self.run.tracks
        ]
        for track, path, colour in zip(self.run.tracks, paths, COLOURS, strict=True):
            goal = track.goals[max(np.searchsorted(track.goals[:, 0], now) - 1, 0), 1:]
            pen.circle(self.pixel(goal), size + 3 * ZOOM, outline=(*colour, 130), width=ZOOM)
            pen.line([self.pixel(point) for point in path], fill=(*colour, 90), width=2 * ZOOM)
        places = np.array([path[-1] for path in paths])
        for place, colour, log in zip(places, COLOURS, self.run.filters.values(), strict=True):
            touching = (np.linalg.norm(places - place, axis=1) < 2 * self.radius).sum() > 1
            pen.circle(self.pixel(place), size, fill=RED if touching else colour)
            if log.steps[log.order()[max(np.searchsorted(np.sort(log.times), now) - 1, 0)]].status == "yielding":
                x, y = self.pixel(place)
                pen.circle((x, y), size + 3 * ZOOM, outline=AMBER, width=2 * ZOOM)
                pen.text((x, y - size - 5 * ZOOM), "yielding", AMBER, SMALL, anchor="mb")
        pen.text((14 * ZOOM, 10 * ZOOM), self.title, INK, FONT)
        count = f"{len(crashes)} collision{'' if len(crashes) == 1 else 's'}"
        pen.text(((WIDTH - 14) * ZOOM, 10 * ZOOM), count, RED if crashes else GREEN, FONT, anchor="ra")
        return image.reduce(ZOOM)


def main(output: Path, folder: Path | None = None) -> int:
    panels = []
    with tempfile.TemporaryDirectory() as scratch:
        for mode, title in TITLES.items():
            bag = Path(folder or scratch, mode)
            if not bag.exists() and (status := dcbf(["swarm", *SWARM, "--mode", mode, "--record", str(bag)])):
                return status
            panels.append(Panel(title, read_recording([bag])))
    frames = []
    for elapsed in np.arange(0, max(panel.run.duration for panel in panels) + SPEED * FRAME, SPEED * FRAME):
        frame = Image.new("RGB", (2 * WIDTH + 2, HEIGHT + HEADER), "#d5d9e0")
        for number, panel in enumerate(panels):
            frame.paste(panel.draw(elapsed), (number * (WIDTH + 2), 0))
        frames.append(frame)
    # One palette for all frames lets each store only what changed.
    palette = Image.fromarray(np.vstack(frames[::10])).quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    output.parent.mkdir(parents=True, exist_ok=True)
    first.save(output, save_all=True, append_images=rest, duration=[1000 * FRAME] * len(rest) + [1500], loop=0)
    print(f"{output}: {len(frames)} frames, {output.stat().st_size / 1000:.0f} kB")
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
