"""MJCF and URDF files, gathered with everything that they refer to."""

import dataclasses
import math
import re
import struct
import xml.etree.ElementTree as ET
from pathlib import Path

import mujoco

from mjxhands.errors import UserError
from mjxhands.files import read_bytes, read_text
from mjxhands.formats.markup import parse_xml
from mjxhands.formats.mesh import read_mesh
from mjxhands.formats.robot_paths import find_file, moved_places, urdf_places
from mjxhands.formats.robot_repairs import compile_with_repairs, repair_xml

_FOLDER_OF = {"mesh": "meshdir", "skin": "meshdir", "hfield": "meshdir", "texture": "texturedir"}
_MAX_DEPTH = 16  # of files that include one another
_MAX_ELEMENTS = 50_000
_MAX_STL_TRIANGLES = 200_000  # that MuJoCo reads
# An empty asset, which goes with the others into runs and clips. As it has no bytes, a run that was
# stored without it still counts as having the same file when it is resumed.
_VERSION_2 = "mjxhands-import-version-2"


@dataclasses.dataclass(frozen=True, eq=False)
class RobotFile:
    """One XML text, whose assets all have plain names. Saved and read again, it is the same."""

    name: str
    xml: str
    assets: dict[str, bytes]

    @property
    def version(self) -> int:
        """Of the rules by which it is imported. A stored policy needs the hand that it learnt."""
        return 2 if _VERSION_2 in self.assets else 1

    def spec(self) -> mujoco.MjSpec:
        return self.repaired()[0]

    def repaired(self) -> tuple[mujoco.MjSpec, list[str]]:
        """A spec that compiles, and what had to be mended for that."""
        assets = {name: data for name, data in self.assets.items() if name != _VERSION_2}
        try:
            root = parse_xml(self.xml)
            notes = repair_xml(root) if self.version > 1 else []
            spec = mujoco.MjSpec.from_string(ET.tostring(root, "unicode"), assets=assets)
            # A joint of several axes is often a chain of links without mass, which MuJoCo refuses.
            spec.compiler.boundmass = max(spec.compiler.boundmass, 1e-8)
            spec.compiler.boundinertia = max(spec.compiler.boundinertia, 1e-12)
            notes += compile_with_repairs(spec)
        except ValueError as error:
            raise UserError(f"{self.name}: {' '.join(str(error).split())}") from None
        return spec, notes


def copy_robot(path: Path, copy: Path) -> None:
    """Write a model to `copy`, with its assets beside it."""
    robot = read_robot(path)
    copy.write_text(robot.xml, encoding="utf-8")
    for name, data in robot.assets.items():
        copy.with_name(name).write_bytes(data)


def write_mjcf(spec: mujoco.MjSpec, path: Path) -> None:
    """A compiled spec as a file, with the files that it names in a folder `meshes` beside it."""
    # MuJoCo would not write an inertia that has no place of its own. It takes the body's `pos`.
    for body in spec.bodies:
        if body.explicitinertial and math.isnan(body.ipos[0]):
            body.ipos, body.iquat = body.pos, body.quat
    spec.compile()
    root = ET.fromstring(spec.to_xml())
    folders, assets = _take_folders(root), dict[str, bytes]()
    held = {Path(name).name: data for name, data in spec.assets.items()}
    for element in root.iter():
        for key in [key for key in element.attrib if key.startswith("file")]:
            file = Path(element.attrib[key])
            on_disk = Path(
                spec.modelfiledir, folders.get(_FOLDER_OF.get(element.tag, ""), ""), file
            )
            data = held.get(file.name) or read_bytes(on_disk)
            element.set(key, f"meshes/{_store(assets, file.stem, file.suffix, data)}")
    for name, data in assets.items():
        path.with_name("meshes").mkdir(exist_ok=True)
        (path.with_name("meshes") / name).write_bytes(data)
    path.write_text(ET.tostring(root, "unicode") + "\n", encoding="utf-8")


def read_robot(path: Path) -> RobotFile:
    root, assets = _parse(path), dict[str, bytes]()
    if root.tag not in ("robot", "mujoco"):
        raise UserError(f"{path}: neither MJCF nor URDF, as it begins with <{root.tag}>")
    try:
        if root.tag == "robot":
            _gather_urdf(root, path, assets)
        else:
            _gather_mjcf(root, path, assets, 0)
        if not _is_stored_as_version_1(path):
            assets[_VERSION_2] = b""
        return RobotFile(path.name, ET.tostring(root, "unicode"), assets)
    except RecursionError:
        raise UserError(f"{path}: its elements are nested too deeply") from None


def _is_stored_as_version_1(path: Path) -> bool:
    """A run keeps the file of each key in `inputs/KEY`."""
    is_stored = path.absolute().match("inputs/task.*/*")
    return is_stored and not path.with_name(_VERSION_2).exists()


def _parse(path: Path) -> ET.Element:
    text = read_text(path, fallback="latin-1").replace("\xa0", " ")
    if re.search(r"<xacro:|\$\(find ", re.sub(r"<!--.*?-->", "", text, flags=re.S)):
        raise UserError(f"{path} is a xacro template. Expand it: xacro {path.name} > hand.urdf")
    # Gazebo's sections are of no use here, and often have prefixes that nothing declares.
    if "xmlns:sensor" not in text:
        text = re.sub(r"(</?(?:sensor|controller|interface)):", r"\1_", text)
    try:
        return parse_xml(text)
    except ValueError as error:
        raise UserError(f"{path}: not MJCF or URDF ({error})") from None


def _gather_mjcf(root: ET.Element, path: Path, assets: dict[str, bytes], depth: int) -> None:
    homes = dict.fromkeys(root.iter(), path.parent)
    _inline_includes(root, path, homes, depth)
    folders = _take_folders(root)
    for element in root.iter():
        for key in [key for key in element.attrib if key.startswith("file")]:
            name = element.attrib[key].replace("\\", "/")
            folder = folders.get(_FOLDER_OF.get(element.tag, ""), "")
            places = [path.parent / folder / name, homes[element] / folder / name]
            places += [homes[element] / name, *moved_places(path, name)]
            file = find_file(path, name, places)
            if element.tag == "model":
                _gather_mjcf(inner := _parse(file), file, assets, depth + 1)
                element.set(key, _store(assets, file.stem, ".xml", ET.tostring(inner)))
                continue
            if key == "file":
                element.attrib.setdefault("name", file.stem)
            ending, data = (
                _asset(file) if element.tag == "mesh" else (file.suffix, read_bytes(file))
            )
            if ending.lower() != file.suffix.lower():
                element.attrib.pop("content_type", None)
            element.set(key, _store(assets, file.stem, ending, data))


def _inline_includes(
    parent: ET.Element, path: Path, homes: dict[ET.Element, Path], depth: int
) -> None:
    if depth > _MAX_DEPTH or len(homes) > _MAX_ELEMENTS:
        raise UserError(f"{path}: its files include one another in a circle, or too often")
    children = []
    for child in parent:
        if child.tag != "include":
            _inline_includes(child, path, homes, depth)
            children.append(child)
            continue
        name = child.get("file", "")
        file = find_file(path, name, [path.parent / name, homes[child] / name])
        included = _parse(file)
        homes |= dict.fromkeys(included.iter(), file.parent)
        _inline_includes(included, path, homes, depth + 1)
        children += included
    parent[:] = children


def _take_folders(root: ET.Element) -> dict[str, str]:
    """Remove the compiler's search folders, and return them."""
    folders: dict[str, str] = {}
    for compiler in root.iter("compiler"):
        compiler.attrib.pop("strippath", None)
        shared = compiler.attrib.pop("assetdir", None)
        for key in ("meshdir", "texturedir"):
            if (folder := compiler.attrib.pop(key, shared)) is not None:
                folders[key] = folder
    return folders


def _gather_urdf(root: ET.Element, path: Path, assets: dict[str, bytes]) -> None:
    folder = _take_folders(root).get("meshdir", "")
    for link in root.findall("link"):
        for shape in [*link.findall("visual"), *link.findall("collision")]:
            if (mesh := shape.find("geometry/mesh")) is None:
                continue
            name = mesh.get("filename", "")
            try:
                file = find_file(path, name, urdf_places(path, folder, name))
                mesh.set("filename", _store(assets, file.stem, *_asset(file)))
            except UserError:
                if shape.tag == "collision":
                    raise
                link.remove(shape)  # the link's collision shape is drawn instead
    if root.find("mujoco") is None:
        ET.SubElement(root, "mujoco")
    if root.find("mujoco/compiler") is None:
        ET.SubElement(root.findall("mujoco")[0], "compiler")
    # By default the palm, which has no joint, would be merged into the world.
    root.findall("mujoco/compiler")[0].attrib.update(
        fusestatic="false", discardvisual="false", balanceinertia="true"
    )


def _asset(file: Path) -> tuple[str, bytes]:
    """A mesh's ending and bytes, in a format that MuJoCo reads."""
    ending, data = file.suffix.lower(), read_bytes(file)
    triangles = struct.unpack_from("<I", data, 80)[0] if len(data) >= 84 else 0
    binary_stl = len(data) == 84 + 50 * triangles and 0 < triangles <= _MAX_STL_TRIANGLES
    if ending in (".obj", ".msh") or (ending == ".stl" and binary_stl):
        return ending, data
    return ".obj", str(read_mesh(file).to_trimesh().export(file_type="obj")).encode()


def _store(assets: dict[str, bytes], stem: str, ending: str, data: bytes) -> str:
    stem = re.sub(r"[^a-z0-9_-]", "_", stem.lower())
    while assets.setdefault(stem + ending.lower(), data) != data:
        stem += "_"
    return stem + ending.lower()
