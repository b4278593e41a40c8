"""What ships: tasks, launch files and pretrained policies. Loads neither JAX nor MuJoCo."""

from importlib import metadata, resources
from pathlib import Path


def shipped_launches() -> dict[str, Path]:
    root = Path(str(resources.files("mjxhands.launch")))
    return {f"{path.parent.name}/{path.stem}": path for path in sorted(root.glob("*/*.yaml"))}


def shipped_policies() -> dict[str, Path]:
    root = Path(str(resources.files("mjxhands.assets"))) / "policies"
    folders = (path.parent for path in sorted(root.glob("*/*/config.yaml")))
    return {f"{folder.parent.name}/{folder.name}": folder for folder in folders}


def catalog() -> dict[str, object]:
    """List what is installed.

    Returns:
        The keys `tasks`, `launch_files` (each with its first line) and `pretrained`.
    """
    return {
        "tasks": sorted(metadata.entry_points(group="mjxhands.tasks").names),
        "launch_files": {
            name: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
            for name, path in shipped_launches().items()
        },
        "pretrained": list(shipped_policies()),
    }
