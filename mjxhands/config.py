"""YAML files and key=value overrides, checked against dataclasses."""

import dataclasses
import functools
import hashlib
import math
import shutil
import tempfile
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import yaml

from mjxhands.errors import UserError, unknown
from mjxhands.files import read_text

T = TypeVar("T")
_Limits = Mapping[str, Any]  # the metadata of a `setting`
_MOST_VALUES = 200_000
_NONE = ("none", "null")


def setting(
    default: object,
    meaning: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    copy: Callable[[Path, Path], object] = shutil.copyfile,
) -> Any:
    """Declare a field of a config dataclass, which becomes a launch key.

    Args:
        default: The value that the key has unless a launch file or an override gives another.
        meaning: A sentence that says what the key does. `--print-config` shows it.
        least: The lowest number that is allowed.
        above: A number that the value must exceed.
        most: The highest number that is allowed.
        copy: For a path, the function that stores its file in a run's folder.
    """
    metadata = {"meaning": meaning, "least": least, "above": above, "most": most, "copy": copy}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def check_range(key: str, values: tuple[float, ...], noun: str = "number") -> None:
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise UserError(f"{key} must be one {noun} or [low, high], not {list(values)}")


@dataclasses.dataclass(frozen=True)
class Given:
    """A value as the user wrote it."""

    value: Any
    file: Path | None = None  # None on the command line

    def error(self, message: object) -> UserError:
        return UserError(f"{self.file}: {message}" if self.file else str(message))


@dataclasses.dataclass(frozen=True)
class Key:
    """One value of a built config."""

    value: Any
    meaning: str
    copy: Callable[[Path, Path], object]

    def content(self) -> object:
        """The value; for a path, a digest of what a run would store, wherever it lies."""
        copies_folders = self.copy is not shutil.copyfile
        if not (
            isinstance(self.value, Path)
            and (self.value.is_file() or (copies_folders and self.value.is_dir()))
        ):
            return str(self.value) if isinstance(self.value, Path) else self.value
        with tempfile.TemporaryDirectory() as folder:
            self.copy(self.value, Path(folder) / "0")
            files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
            stored = b"".join(path.read_bytes() for path in files)
        return hashlib.sha256(stored).hexdigest()


class _Loader(yaml.SafeLoader):
    """Leaves values as text until their key's type is known, and refuses a repeated key.

    PyYAML would read 010 as 8 and 1:30 as 90, and silently keep the last of two keys.
    """

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, rule) for tag, rule in rules if tag.endswith((":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_document(self, node: yaml.Node) -> Any:
        @functools.cache
        def size(node: yaml.Node) -> int:
            if isinstance(node, yaml.MappingNode):
                return 1 + sum(size(key) + size(value) for key, value in node.value)
            return 1 + sum(map(size, node.value if isinstance(node, yaml.SequenceNode) else ()))

        if size(node) > _MOST_VALUES:
            raise ValueError(f"its anchors unfold into more than {_MOST_VALUES:,} values")
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is repeated", key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, where: object) -> Any:
    try:
        return yaml.load(text.replace("\xa0", " "), _Loader)  # as pasted from the web
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{where}{line}: {error.problem}") from None
    except RecursionError:
        raise UserError(
            f"{where}: an anchor holds itself, or lists are nested too deeply"
        ) from None
    except (
        yaml.YAMLError,
        ValueError,
        LookupError,
        AttributeError,
    ) as error:  # the last, of !!tags
        raise UserError(f"{where}: not YAML ({str(error).splitlines()[0]})") from None


def read_file(path: Path) -> dict[str, Given]:
    """The keys of a YAML file, by their dotted names."""
    tree = parse_yaml(read_text(path), path)
    if not isinstance(tree, dict):
        raise UserError(f"{path}: expected lines of `key: value`, such as `task: {{name: ...}}`")
    return flatten(tree, path)


def flatten(
    tree: Mapping[Any, Any], file: Path | None = None, prefix: str = ""
) -> dict[str, Given]:
    flat: dict[str, Given] = {}
    for name, value in tree.items():
        more = {f"{prefix}{name}": Given(value, file)}
        if isinstance(value, Mapping):
            more = flatten(value, file, f"{prefix}{name}.")
        for key, item in more.items():
            if key in flat:
                raise item.error(f"{key} is repeated")
            flat[key] = item
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted names as sections."""
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, name = key.split(".")
        functools.reduce(lambda t, section: t.setdefault(section, {}), sections, tree)[name] = value
    return tree


def parse_overrides(words: Iterable[str]) -> dict[str, str]:
    """`key=value` words as a mapping. Values stay text until their key's type is known."""
    overrides = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (key and equals):
            raise UserError(f"expected key=value, as in train.minutes=5, but got {word!r}")
        overrides[key] = value
    return overrides


def build(cls: type[T], given: Mapping[str, Given], **field_types: type) -> T:
    """An instance of a nested dataclass. `field_types` settles fields typed only at run time."""
    kinds = dict(_key_kinds(cls, "", field_types))
    valid = list(kinds)
    for key, item in given.items():
        empty_section = item.value is None and any(name.startswith(f"{key}.") for name in valid)
        is_entry = _is_table(kinds.get(key.rpartition(".")[0]))
        if key not in valid and not empty_section and not is_entry:
            section = [name for name in valid if name.startswith(f"{key.split('.')[0]}.")]
            elsewhere = [name for name in valid if name.split(".")[-1] == key.split(".")[-1]]
            raise item.error(unknown("key", key, {*section, *elsewhere} if section else valid))
    return _build(cls, given, "", field_types)


def keys(config: object, prefix: str = "") -> dict[str, Key]:
    """Every setting of a built config, by its dotted name."""
    found: dict[str, Key] = {}
    for field, kind in _fields(type(config), {}):
        name, value = prefix + field.name, getattr(config, field.name)
        if dataclasses.is_dataclass(value):
            found |= keys(value, f"{name}.")
            continue
        meaning = field.metadata.get("meaning", "")
        if typing.get_origin(kind) is Literal:
            meaning = _with_choices(meaning, typing.get_args(kind))
        entries = {f"{name}.{entry}": x for entry, x in value.items()} if _is_table(kind) else {}
        for key, entry in (entries or {name: value}).items():
            found[key] = Key(_listed(entry), meaning, field.metadata.get("copy", shutil.copyfile))
    return found


def _with_choices(meaning: str, choices: tuple[str, ...]) -> str:
    if not meaning.endswith("."):
        return f"{meaning}: {', '.join(choices)}"
    if len(choices) == 1:
        return meaning
    return f"{meaning} The choices are {', '.join(choices[:-1])} and {choices[-1]}."


def _listed(value: object) -> object:
    """As a file would give it: tuples are lists, and their entries are plain."""
    if isinstance(value, tuple):
        return [str(part) if isinstance(part, Path) else _listed(part) for part in value]
    if dataclasses.is_dataclass(value):
        fields = vars(value).items()
        return {name: str(x) if isinstance(x, Path) else _listed(x) for name, x in fields}
    return value


def _fields(cls: type, field_types: Mapping[str, type]) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = typing.get_type_hints(cls) | dict(field_types)
    return [(field, hints[field.name]) for field in dataclasses.fields(cls)]


def _key_kinds(cls: Any, prefix: str, field_types: Mapping[str, type]) -> Iterable[tuple[str, Any]]:
    for field, kind in _fields(cls, field_types):
        if dataclasses.is_dataclass(kind):
            yield from _key_kinds(kind, f"{prefix}{field.name}.", {})
        else:
            yield prefix + field.name, kind


def _is_table(kind: object) -> bool:
    """Whether a key of this type is a section in which the user chooses the names."""
    return typing.get_origin(kind) is Mapping


def _build(cls: Any, given: Mapping[str, Given], prefix: str, kinds: Mapping[str, type]) -> Any:
    given, values = _one_of(getattr(cls, "alternatives", ()), given, prefix), {}
    for field, kind in _fields(cls, kinds):
        key = prefix + field.name
        if dataclasses.is_dataclass(kind):
            values[field.name] = _build(kind, given, f"{key}.", {})
        elif _is_table(kind):
            values[field.name] = _table(key, given, typing.get_args(kind)[1], field.metadata)
        elif item := given.get(key):
            values[field.name] = _value(key, item, kind, field.metadata)
    return cls(**values)


def _value(key: str, item: Given, kind: Any, limits: _Limits) -> object:
    try:
        return _convert(item.value, kind, limits, item.file)
    except ValueError as error:
        raise item.error(f"{key} must be {error}, not {item.value!r}") from None


def _table(
    section: str, given: Mapping[str, Given], kind: Any, limits: _Limits
) -> dict[str, object]:
    """The section's own key can only be none, which removes the entries that came before it."""
    table: dict[str, object] = {}
    for key, item in given.items():
        if key == section and str(item.value).lower() not in (*_NONE, "{}"):
            raise item.error(f"{key} is a section of names. Give {key}.NAME={item.value}, or none.")
        if key == section:
            table.clear()
        elif key.startswith(f"{section}."):
            table[key.removeprefix(f"{section}.")] = _value(key, item, kind, limits)
    return table


def _one_of(names: Iterable[str], given: Mapping[str, Given], prefix: str) -> Mapping[str, Given]:
    """Of keys that take one another's place, only the one that was given last."""
    rivals = [prefix + name for name in names]
    found = [k for k, item in given.items() if k in rivals and str(item.value).lower() not in _NONE]
    if len(found) > 1 and given[found[-2]].file == given[found[-1]].file:
        raise given[found[-1]].error(f"give only one of {' and '.join(rivals)}")
    return {key: item for key, item in given.items() if key not in found[:-1]}


def _convert(value: object, kind: Any, limits: _Limits, file: Path | None) -> object:
    """`value` as `kind`, or a ValueError that says what was expected."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    word = str(value).strip().lower()
    if origin in (types.UnionType, typing.Union):
        if word in _NONE and type(None) in arguments:
            return None
        if typing.get_origin(arguments[1]) is tuple and word.startswith(("[", "(")):
            return _convert(value, arguments[1], limits, file)
        if word in typing.get_args(arguments[1]):  # as in `int | Literal["auto"]`
            return word
        return _convert(value, arguments[0], limits, file)
    if origin is Literal:
        if word not in arguments:
            raise ValueError(f"one of {', '.join(arguments)}")
        return word
    if origin is tuple and dataclasses.is_dataclass(arguments[0]):
        return _entries(value, arguments[0], file)
    if origin is tuple:
        if not isinstance(value, list | tuple):
            parts = "" if value is None else str(value).strip().strip("[]()")
            value = [part.strip(" '\"") for part in parts.split(",") if part.strip()]
        return tuple(_convert(part, arguments[0], limits, file) for part in value)
    if kind is bool:
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise ValueError("true or false")
        return word in ("true", "yes", "on", "1")
    if kind in (int, float):
        return _number(word, kind, limits)
    if value is None or isinstance(value, list | dict | bool) or not word:
        raise ValueError("a path" if kind is Path else "text")
    if kind is Path:
        return ((file.parent if file else Path()) / Path(str(value)).expanduser()).resolve()
    return str(value)


def _entries(value: object, kind: Any, file: Path | None) -> tuple[object, ...]:
    """A list of sections, such as the things on a table."""
    entries = parse_yaml(value, "a list") if isinstance(value, str) else value or []
    if not (isinstance(entries, list | tuple) and all(isinstance(e, Mapping) for e in entries)):
        names = ", ".join(f"{field.name}: …" for field in dataclasses.fields(kind))
        raise ValueError(f"a list, as in [{{{names}}}]")
    return tuple(build(kind, flatten(entry, file)) for entry in entries)


def _number(word: str, kind: type, limits: _Limits) -> float:
    noun = "a whole number" if kind is int else "a number"
    try:
        number = float(word)
    except ValueError:
        raise ValueError(noun) from None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(noun)
    if limits.get("least") is not None and number < limits["least"]:
        raise ValueError(f"at least {limits['least']}")
    if limits.get("above") is not None and number <= limits["above"]:
        raise ValueError(f"above {limits['above']}")
    if limits.get("most") is not None and number > limits["most"]:
        raise ValueError(f"at most {limits['most']}")
    return kind(number)
