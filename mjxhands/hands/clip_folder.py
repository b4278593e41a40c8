"""A folder of clips."""

import shutil
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.captures.neighbours import files_in


def clip_files(folder: Path) -> list[Path]:
    """In the order of their names. One clip's file stands for a folder with only that clip."""
    if folder.is_file():
        return [folder]
    try:
        files = files_in(folder, (".npz",))
    except OSError as error:
        raise UserError(f"{folder}: {error.strerror}") from None
    if not files:
        raise UserError(
            f"{folder} holds no clips. Make them with `mjxhands retarget CAPTURES --out FOLDER`."
        )
    return files


def copy_clips(source: Path, copy: Path) -> None:
    if source.is_file():
        shutil.copyfile(source, copy)
        return
    copy.mkdir(exist_ok=True)
    for file in clip_files(source):
        shutil.copyfile(file, copy / file.name)
