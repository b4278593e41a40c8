"""Make the README's films, the picture of the eight pregrasp scenes, and the tutorial's."""

import math
import sys
from pathlib import Path

from PIL import Image, ImageSequence

import mjxhands
from mjxhands.render.video import frames
from mjxhands.runs.storage.plans import plan_replay

DOCS, WORK = Path(__file__).parent, Path("runs/pictures")
SCENES = "bookshelf ruler keyboard cardboard plate container spice_rack marker"
FILMS = {
    "imitate": ("imitate/cube", {}),
    "reorient": ("reorient/any", {"task.most_goals": 6}),
    "guitar": ("guitar/duet", {"task.song": "assets/songs/greensleeves.txt", "task.bars": "1:4"}),
    "materials": ("materials/flip", {}),
    "chopsticks": ("chopsticks/stack", {"task.objects": 2}),
    "pregrasp": (WORK / "bookshelf", {}),
}
FILM_SIZE = "320x240"
SLOW = {"materials": 4}
COLOURS = 128


def planned(scene: str) -> Path:
    if not (WORK / scene).is_dir():
        mjxhands.plan(f"pregrasp/{scene}", out=WORK / scene)
    return WORK / scene


def film(name: str) -> None:
    """A whole successful episode, at half the frames of what `play` writes, in one palette."""
    if name == "pregrasp":
        planned("bookshelf")
    slow = SLOW.get(name, 1) / 2
    result = mjxhands.play(*FILMS[name], out=WORK / f"{name}.gif", size=FILM_SIZE, slow=slow)
    if not result.get("success", True):
        sys.exit(f"the episode of {name} did not succeed")
    with Image.open(result["file"]) as full:
        shown = [frame.convert("RGB") for frame in ImageSequence.Iterator(full)]
    palette = sheet(shown[::4], 1).quantize(COLOURS, method=Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (still.quantize(palette=palette, dither=Image.Dither.NONE) for still in shown)
    first.save(DOCS / f"{name}.gif", save_all=True, append_images=rest, duration=100, loop=0)


def sheet(stills: list[Image.Image], columns: int) -> Image.Image:
    width, height = stills[0].size
    whole = Image.new("RGB", (columns * width, math.ceil(len(stills) / columns) * height))
    for index, still in enumerate(stills):
        whole.paste(still, (index % columns * width, index // columns * height))
    return whole


def scenes() -> None:
    stills = []
    for scene in SCENES.split():
        replay = plan_replay(planned(scene))
        tenths = frames(replay, 10 * replay.fps / len(replay.qpos), 300, 225)
        stills.append(Image.fromarray(list(tenths)[6]))
    sheet(stills, 4).quantize(128).save(DOCS / "pregrasp.png")


def strip(film: Path, picture: Path) -> None:
    """Six frames, evenly spaced from the first to the last."""
    with Image.open(film) as full:
        stills = [frame.convert("RGB").resize((300, 225)) for frame in ImageSequence.Iterator(full)]
    chosen = [stills[round(n * (len(stills) - 1) / 5)] for n in range(6)]
    sheet(chosen, 3).quantize(128).save(picture)


def tutorial() -> None:
    run, keys = WORK / "tutorial", {"train.until_success": 0.98, "train.steps": 2e7}
    mjxhands.train("imitate/cube", keys, out=run, resume=True)
    with Image.open(run / "curves.png") as curves:
        curves.convert("RGB").quantize(64).save(DOCS / "tutorial-curves.png")
    for name, baseline in (("baseline", True), ("policy", False)):
        mjxhands.play(run, out=WORK / f"{name}.gif", baseline=baseline)
        strip(WORK / f"{name}.gif", DOCS / f"tutorial-{name}.png")


if __name__ == "__main__":
    sheets = {"scenes": scenes, "tutorial": tutorial}
    for name in sys.argv[1:] or [*FILMS, *sheets]:
        sheets[name]() if name in sheets else film(name)
