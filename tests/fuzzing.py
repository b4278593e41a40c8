"""A small valid file of every kind that we read, seeded damage to them, and bombs."""

import io
import json
import random
import re
import struct
import warnings
import zipfile
from pathlib import Path

import guitarpro
import h5py
import mido
import numpy as np

import mjxhands
from mjxhands.formats.captures.read import read_capture
from mjxhands.formats.hand_json import read_hand_capture
from mjxhands.formats.mesh import box_mesh
from mjxhands.formats.robot import read_robot
from mjxhands.formats.svg import read_strokes
from mjxhands.tasks.chopsticks.grips.grip import load_grip
from tests.capture_makers import pick_up, pick_up_gltf, rows

FILES = Path(__file__).parent / "samples"
_NUMBERS = [
    "0",
    "-1",
    "1e999999999",
    "1e-999999999",
    "1e-320",
    "nan",
    "inf",
    "2147483648",
    "99999",
    "0.5",
    "1/0",
]
_NUMBERS += ["9" * 400, ""]
_OTHERS = {
    "capture.json": read_hand_capture,
    "grip.npz": load_grip,
    "take.glb": read_capture,
    "take.npz": lambda path: read_capture(path, ["any.obj"]),
    "take.h5": lambda path: read_capture(path, ["any.obj"]),
    ".svg": read_strokes,
    ".urdf": read_robot,
    ".mjcf": read_robot,
    ".yaml": mjxhands.describe,
}


def read(path):
    return _OTHERS.get(path.name, _OTHERS.get(path.suffix, mjxhands.inspect))(path)


def read_or_refuse(path, data):
    """Our own error, if there is one. Any other is raised."""
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path)
    except mjxhands.UserError as error:
        return error
    return None


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in entries.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()


def _written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def _gpx(gpif):
    """A sector that lists one file, and the file, as chunks of three plain bytes."""
    listing = b"\2\0\0\0score.gpif".ljust(0x8C, b"\0") + struct.pack("<3I", len(gpif), 0, 2)
    disk = b"BCFS" + bytes(4096) + listing.ljust(4096, b"\0") + gpif + bytes(3)
    bits = "".join(
        "011" + f"{int.from_bytes(disk[n : n + 3]):024b}" for n in range(0, len(disk), 3)
    )
    bits += "0" * (-len(bits) % 8)
    return b"BCFZ" + struct.pack("<I", len(disk) - 3) + int(bits, 2).to_bytes(len(bits) // 8)


def _hdf5(**data_sets):
    """Each data set is given by the arguments that make it."""

    def write(file):
        with h5py.File(file, "w") as hdf5:
            hdf5.attrs.update(fps=30, mesh="a.obj")
            for name, arguments in data_sets.items():
                hdf5.create_dataset(name, **arguments)

    return _written(write)


def _captures():
    points, poses = pick_up(6)
    arrays = {"right": points, "object_pose": rows(poses), "fps": 30, "mesh": "a.obj"}
    packed = {"data": points, "compression": "gzip"}
    return {
        "take.npz": _written(lambda file: np.savez(file, **arrays)),
        "right.npy": _written(lambda file: np.save(file, points)),
        "take.h5": _hdf5(right=packed, object_pose={"data": poses}),
        "take.glb": pick_up_gltf(4).glb(),
    }


def _samples():
    found = {path.name: path.read_bytes() for path in sorted((FILES / "formats").iterdir())}
    found |= {name: (FILES / "v1" / name).read_bytes() for name in ("clip.npz", "grip.npz")}
    gpif, song, midi = found.pop("score.gpif"), guitarpro.Song(), mido.MidiFile()
    voice = song.tracks[0].measures[0].voices[0]
    voice.beats.append(beat := guitarpro.Beat(voice, status=guitarpro.BeatStatus.normal))
    beat.notes.append(guitarpro.Note(beat, 2, string=3, type=guitarpro.NoteType.normal))
    midi.add_track("a").extend(mido.Message(kind, time=99) for kind in ("note_on", "note_off"))
    index = '<container><rootfile full-path="a.xml"/></container>'
    joints = [f"{d}{n}" for d in ("thumb", "index", "middle", "ring", "pinky") for n in (1, 2, 3)]
    frame = {f"RH:{name}": [0, 0, 0, 1] for name in ("wrist", *joints)}
    frame |= {f"RH:wrist_d{axis}": [0, 1, 0] for axis in "xyz"}
    box, head = box_mesh(1).to_trimesh(), found["scan.pcd"].partition(b"DATA")[0]
    for ending in ("obj", "stl", "ply", "glb", "off", "dae"):
        data = box.export(file_type=ending)
        found[f"box.{ending}"] = data.encode() if isinstance(data, str) else data
    # Of two points: a number as it is, and a copy that makes five more.
    packed = b"\3\0\0\x80\x3f\xe0\x0b\3"
    found |= _captures()
    found["draco.glb"] = (FILES / "cases/shapes/mesh-draco.glb").read_bytes()
    return found | {
        "song.gp": zipped({"Content/score.gpif": gpif}),
        "song.gpx": _gpx(gpif),
        "song.gp5": _written(lambda file: guitarpro.write(song, file, version=(5, 1, 0))),
        "song.mid": _written(lambda file: midi.save(file=file)),
        "song.mxl": zipped({"META-INF/container.xml": index, "a.xml": found["song.musicxml"]}),
        "capture.json": json.dumps({"fps": 10, "frames": [frame]}).encode(),
        "scan.npy": _written(lambda file: np.save(file, box.vertices)),
        "binary.pcd": head + b"DATA binary\n" + np.ones(6, "f").tobytes(),
        "packed.pcd": head + b"DATA binary_compressed\n" + struct.pack("<II", 8, 24) + packed,
    }


SAMPLES = _samples()


def mutants(name, count, seed=0):
    draw = random.Random(f"{name} {seed}")
    for _ in range(count):
        data = SAMPLES[name]
        if data.startswith(b"PK") and draw.random() < 0.8:  # or the checksum would catch it all
            archive = zipfile.ZipFile(io.BytesIO(data))
            entries = {entry: archive.read(entry) for entry in archive.namelist()}
            entry = draw.choice(list(entries))
            yield zipped(entries | {entry: _damaged(entries[entry], draw)}, zipfile.ZIP_STORED)
        else:
            yield _damaged(data, draw)


def _damaged(data, draw):
    for _ in range(draw.choice((1, 1, 2, 4))):
        at = draw.randrange(1 + min(len(data), draw.choice((200, 10**6))))
        end, kind = at + draw.choice((1, 1, 2, 8, 60)), draw.randrange(7)
        words = list(re.finditer(rb"-?\d[\d.]*" if kind < 2 else rb"[A-Za-z]+|.*\n", data[:5000]))
        if kind < 3 and words:
            at, end = draw.choice(words).span()
            new = draw.choice(_NUMBERS).encode() if kind < 2 else draw.choice(words)[0]
        else:
            new = draw.choice((b"", data[at:end] * 50, draw.randbytes(end - at), b"\xff" * 4))
        data = data[:at] + new + (data[end:] if draw.random() < 0.95 else b"")
    return data


def _bombs():
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    laughs = f'<!DOCTYPE a [<!ENTITY e0 "ha">{laughs}]><a>&e10;</a>'.encode()
    wide = f'<!DOCTYPE a [<!ENTITY e "{"a" * 50_000}">]><a>{"&e;" * 50_000}</a>'.encode()
    outside = b'<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>'
    anchors = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(10))
    zeros, gpif = bytes(2**27), (FILES / "formats" / "score.gpif").read_bytes()
    for one in (b"<Voices>0", b"<Beats>1", b"<Notes>0"):
        gpif = gpif.replace(one, one + b" 0" * 2000)
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11, 3)}
    huge = _written(lambda file: np.lib.format.write_array_header_1_0(file, header))
    long = pick_up_gltf(4)
    long.animate("for ever", [0, 10**7], {(0, "translation"): np.zeros((2, 3))})
    found = {
        f"{kind}.{ending}": data
        for kind, data in (("laughs", laughs), ("wide", wide), ("outside", outside))
        for ending in ("musicxml", "svg", "urdf")
    }
    return found | {
        "laughs.gp": zipped({"Content/score.gpif": laughs}),
        "laughs.mxl": zipped({"META-INF/container.xml": laughs.decode().encode("utf-16")}),
        "zeros.gp": zipped({"Content/score.gpif": zeros}),
        "zeros.npz": zipped({"header.npy": _written(lambda f: np.save(f, np.zeros(2**24)))}),
        "zeros.h5": _hdf5(right={"shape": (10, 10**9), "dtype": "f", "chunks": True}),
        "frames.h5": _hdf5(right={"shape": (10**9, 21, 3), "dtype": "f", "chunks": True}),
        "long.glb": long.glb(),
        "zeros.gpx": b"BCFZ\xff\xff\xff\x7f" + b"\xff" * 1000,
        "references.gp": zipped({"Content/score.gpif": gpif}),
        "repeats.txt": SAMPLES["song.txt"].replace(b"x2", b"x999999"),
        "exponent.json": SAMPLES["song.json"].replace(b"1/4", b"1e-999999999"),
        "huge.npy": huge,
        "huge.npz": zipped({"header.npy": huge}),
        "anchors.yaml": f"a0: &a0 [1]\n{anchors}task.name: *a10".encode(),
        "deep.yaml": b"a: " + b"[" * 5000,
        "long_name.yaml": b"extends: " + b"a" * 5000,
        "deep.json": b"[" * 100_000,
        "deep.mjcf": b"<mujoco>" + b"<body>" * 5000 + b"</body>" * 5000 + b"</mujoco>",
        "itself.mjcf": b"<mujoco>" + b'<include file="itself.mjcf"/>' * 10 + b"</mujoco>",
    }


BOMBS = _bombs()
