"""The commands' arguments. Their names are those of the Python functions' parameters."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import mjxhands
from mjxhands.config import parse_overrides
from mjxhands.errors import UserError, unknown

_SOURCE = "a run folder, an exported folder, or a pretrained policy such as imitate/cube"
_LAUNCH = "a shipped launch file such as imitate/cube, or a YAML file"
_UNITS = "m, dm, cm, mm or in"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. See `{self.prog} --help`.")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser, commands = _parsers()
    words = _with_up_joined(list(argv))
    name = next((word for word in words if not word.startswith("-")), None)
    if name is None:
        parser.parse_args(words or ["--help"])
        parser.error("name a command")
    if name not in commands:
        raise unknown("command", name, commands)
    words.remove(name)
    arguments = commands[name].parse_intermixed_args(words, argparse.Namespace(command=name))
    if "overrides" in arguments:
        # Keys may come before the source, which is then the one word that is not key=value.
        first = "source" if "source" in arguments else "launch"
        given = [*filter(None, [getattr(arguments, first, None)]), *vars(arguments)["overrides"]]
        target = next((word for word in given if "=" not in word), None)
        if target is None and name != "bench":
            target = given[0]
        if target is None:
            delattr(arguments, first)
        else:
            given.remove(target)
            setattr(arguments, first, target)
        arguments.overrides = parse_overrides(given)
    if vars(arguments).pop("print_config", False):
        kept = {key: vars(arguments)[key] for key in ("launch", "overrides", "json")}
        return argparse.Namespace(command="describe", **kept)
    return arguments


def _with_up_joined(words: list[str]) -> list[str]:
    """argparse would take the value of `--up -y` for a flag, and `--up 0 1 0` for three values."""
    if "--up" not in words[:-1]:
        return words
    at = words.index("--up")
    count = 3 if re.fullmatch(r"([-+.\de]+,? ){3}", " ".join(words[at + 1 : at + 4]) + " ") else 1
    value = " ".join(words[at + 1 : at + 1 + count])
    return words if value[:2] == "--" else [*words[:at], f"--up={value}", *words[at + 1 + count :]]


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="mjxhands", description="Teach simulated hands hard skills.")
    parser.add_argument("--version", action="version", version=mjxhands.__version__)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, does: str) -> Callable[..., argparse.Action]:
        sub = subparsers.add_parser(name, help=does, description=does, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        return sub.add_argument

    def keyed(
        name: str, does: str, target: str, meaning: str, **options: Any
    ) -> Callable[..., argparse.Action]:
        add = command(name, does)
        add(target, metavar=target.upper(), help=meaning, **options)
        add(
            "overrides", metavar="key=value", nargs="*", default=[], help="see train --print-config"
        )
        return add

    command("list", "list the tasks, launch files and pretrained policies")

    add = keyed("train", "train a policy", "launch", f"{_LAUNCH}, or a run to resume")
    add("--out", metavar="RUN", help="the new run's folder (default: under runs/)")
    add("--resume", action="store_true", help="go on from the run's newest checkpoint")
    add("--print-config", action="store_true", help="list every key, and train nothing")

    add = keyed("sweep", "train many runs and rank them", "launch", "a sweep file")
    add("--out", metavar="DIR", help="a new folder, or the one to go on in (default: under runs/)")
    add("--retry", action="store_true", help="run failed trials again")

    add = command("compare", "rank runs in one table and plot")
    add("runs", metavar="RUN", nargs="+", help="runs, exports, or folders of them")
    add("--out", metavar="DIR", help="for results.csv and results.png (default: under runs/)")
    add("--metric", default="success", help="(default: success)")
    add("--goal", default="auto", help="max or min (default: by the metric's name)")
    add("--episodes", type=int, metavar="N", help="evaluate all anew, over so many episodes")

    add = keyed("eval", "measure a policy on new episodes", "source", _SOURCE)
    add(
        "--episodes",
        type=int,
        default=argparse.SUPPRESS,
        metavar="N",
        help="(default: as the task has it, often 500)",
    )
    add("--baseline", action="store_true", help="use zero actions instead of the policy")
    add("--plot", metavar="FILE.png", help="the share alive at each frame (default: in the run)")
    add("--csv", metavar="FILE.csv", help="a row for each clip (default: in the run)")

    add = keyed("play", "show an episode, plan or clip", "source", f"{_SOURCE}, a plan or a clip")
    add(
        "--out",
        metavar="FILE",
        help=".mp4, .gif, .html, .glb, .npz, .bvh, .wav or a folder (default: the browser)",
    )
    add("--port", type=int, default=8080, help="for the browser, or the next that is free")
    add("--baseline", action="store_true", help="use zero actions instead of the policy")
    add("--smooth", type=float, default=0.0, metavar="SECONDS", help="blur the motion in time")
    add(
        "--camera",
        default="front",
        metavar="NAME",
        help="front, side, back or top; or close, left_hand, right_hand or object for a close-up",
    )
    add("--size", metavar="WxH", help="of a video, in pixels (default: 640x480; a GIF, 400x300)")
    add("--slow", type=float, default=1.0, metavar="FACTOR", help="4 takes four times as long")
    add("--collision", action="store_true", help="draw the capsules instead of the skin")
    add("--follow", action="store_true", help="show each new checkpoint of a run, and its curves")

    add = command("export", "write a folder that runs without the run")
    add("source", metavar="RUN", help="a run folder")
    add("--out", required=True, metavar="DIR", help="a new folder")
    add(
        "--episodes",
        type=int,
        default=argparse.SUPPRESS,
        metavar="N",
        help="for the card, as in eval",
    )

    add = command("retarget", "turn a capture of hands and an object into a reference clip")
    add(
        "capture",
        metavar="CAPTURE",
        help="keypoints (.npz, .h5), an animated .glb, a folder of BVH or NPY files and a mesh, "
        "or a folder of any of those",
    )
    add("--out", required=True, metavar="FILE.npz", help="the clip, or a folder for many captures")
    add("--frames", metavar="START:END", help="of the capture, from 0 and without END")
    add("--hands", help="right, left or both (default: those that touch the object)")
    add(
        "--object",
        dest="objects",
        action="append",
        default=[],
        metavar="NAME",
        help="the object's mesh file, or its BVH file, joint or glTF node; may be given twice",
    )
    add("--mass", type=float, metavar="KG", help="the object's (default: from its volume)")
    add("--table", metavar="METRES", help="the table's height after conversion, or none")
    add("--units", help=f"of the capture: {_UNITS}")
    add("--up", metavar="AXIS", help="its up axis, such as y or -z, or a vector X,Y,Z")
    add("--mirrored", action=argparse.BooleanOptionalAction, help="whether it is left-handed")
    add("--mesh-units", metavar="UNITS", help=f"of the mesh: {_UNITS}")
    add("--mesh-flip", metavar="AXIS", help="the mesh's axis to negate: x, y, z or none")
    add("--right", metavar="ARRAY", help="the right hand's keypoints (default: right)")
    add("--left", metavar="ARRAY", help="the left hand's keypoints (default: left)")
    add("--object-pose", metavar="ARRAY", help="the object's poses (default: object_pose)")
    add("--fps", type=float, metavar="RATE", help="frames in a second (default: as the file says)")
    add("--xyzw", action="store_true", help="the object's quaternions have w last")
    add("--smooth", type=float, metavar="SECONDS", help="or 0 (default: if keypoints jitter)")
    add("--animation", metavar="NAME", help="of a glTF file with several (default: the longest)")

    add = keyed(
        "plan",
        "plan how to make an object graspable",
        "launch",
        "a scene such as pregrasp/bookshelf",
    )
    add("--out", metavar="DIR", help="a new folder, which play shows (default: under runs/)")

    add = command("inspect", "show what a mesh, cloud, capture, clip, hand or song holds")
    add("file", metavar="FILE")
    add(
        "--track",
        help="a song's, by name or number; 1,2 or all joins several (default: the first guitar)",
    )
    add("--bars", metavar="FIRST:LAST", help="a song's, as they are printed: from 1, with LAST")
    add("--plot", metavar="FILE.png", help="where a clip is doubtful")

    keyed("bench", "measure speed here", "launch", f"{_LAUNCH} (default: imitate/cube)", nargs="?")
    command("doctor", "show versions and devices, and what is missing")
    return parser, subparsers.choices
