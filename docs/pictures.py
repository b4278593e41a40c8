"""Film the pretrained policies for the README, and plan the eight scenes for docs/pregrasp.png."""

import sys
from pathlib import Path

from PIL import Image

import mjxhands
from mjxhands.render.video import frames
from mjxhands.runs.storage.plans import plan_replay

DOCS, WORK = Path(__file__).parent, Path("runs/pictures")
SCENES = "bookshelf ruler keyboard cardboard plate container spice_rack marker"
FILMS = {
    "imitate": ("imitate/cube", {}),
    "guitar": ("guitar/duet", {"task.song": "assets/songs/greensleeves.txt", "task.bars": "1:4"}),
    "materials": ("materials/gather", {"task.material": "granular", "task.seconds": 6}),
    "chopsticks": ("chopsticks/stack", {"task.objects": 2}),
    "pregrasp": (WORK / "bookshelf", {}),
}


def planned(scene: str) -> Path:
    if not (WORK / scene).is_dir():
        mjxhands.plan(f"pregrasp/{scene}", out=WORK / scene)
    return WORK / scene


def film(name: str) -> None:
    """Half the size and the frames of what `play` writes, in one small palette."""
    if name == "pregrasp":
        planned("bookshelf")
    mjxhands.play(*FILMS[name], out=WORK / f"{name}.gif")
    with Image.open(WORK / f"{name}.gif") as full:
        stills, lasts = [], []
        for index in range(full.n_frames):  # type: ignore[attr-defined]
            full.seek(index)
            stills.append(full.convert("RGB").reduce(2))
            lasts.append(full.info["duration"] // 50)
    shown = [still for still, n in zip(stills, lasts, strict=True) for _ in range(n)][:160:2]
    palette = sheet(shown[::4], 1).quantize(64)
    first, *rest = (still.quantize(palette=palette, dither=Image.Dither.NONE) for still in shown)
    first.save(DOCS / f"{name}.gif", save_all=True, append_images=rest, duration=100, loop=0)


def sheet(stills: list[Image.Image], columns: int) -> Image.Image:
    width, height = stills[0].size
    whole = Image.new("RGB", (columns * width, -(-len(stills) // columns) * height))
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


if __name__ == "__main__":
    for name in sys.argv[1:] or [*FILMS, "scenes"]:
        scenes() if name == "scenes" else film(name)
