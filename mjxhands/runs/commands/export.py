"""The `export` command."""

from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.runs.commands.evaluate import check_episodes
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.storage.folder import is_vacant
from mjxhands.runs.storage.source import method_of


def export(source: str | Path, out: str | Path, *, episodes: int | None = None) -> JsonObject:
    """Write a policy as ONNX, with its scene and a card, into a folder that needs no mjxhands.

    Args:
        source: A run folder, an exported folder, or the name of a pretrained policy.
        out: The new folder. An export never overwrites.
        episodes: The number of episodes behind the card's metrics. By default the task decides.

    Returns:
        The keys `export`, `steps`, `episodes`, `backend`, `metrics`, `baseline` and `onnx_error`.
    """
    if not is_vacant(Path(out)):
        raise UserError(f"{out} already exists; an export never overwrites. Choose another --out.")
    check_episodes(episodes)
    return find_method(method_of(source)).export(source, Path(out), episodes)
