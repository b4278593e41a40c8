"""YAML files and key=value overrides, checked against dataclasses."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import yaml

from mjxhands.errors import UserError, unknown
from mjxhands.files import read_text

T = TypeVar("T")


def setting(
    default: Any,
    meaning: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
) -> Any:
    """A config field with its one-line description and its range."""
    metadata = {"meaning": meaning, "least": least, "above": above, "most": most}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Given:
    """A value as the user wrote it."""

    value: Any
    file: Path | None = None  # None on the command line

    def error(self, message: object) -> UserError:
        return UserError(f"{self.file}: {message}" if self.file else str(message))


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is repeated", key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_file(path: Path) -> dict[str, Given]:
    """The keys of a YAML file, by their dotted names."""
    try:
        tree = yaml.load(read_text(path).replace("\xa0", " "), _Loader)  # as pasted from the web
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise UserError(f"{path}: not YAML ({str(error).splitlines()[0]})") from None
    if not isinstance(tree, dict):
        raise UserError(f"{path}: expected lines of `key: value`, such as `task: {{name: ...}}`")
    return flatten(tree, path)


def flatten(
    tree: Mapping[Any, Any], file: Path | None = None, prefix: str = ""
) -> dict[str, Given]:
    flat: dict[str, Given] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, file, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = Given(value, file)
    return flat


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
    valid = list(_key_names(cls, "", field_types))
    for key, item in given.items():
        empty_section = item.value is None and any(name.startswith(f"{key}.") for name in valid)
        if key not in valid and not empty_section:
            section = [name for name in valid if name.split(".")[0] == key.split(".")[0]]
            raise item.error(unknown("key", key, section or valid))
    return _build(cls, given, "", field_types)


def to_tree(config: Any, write_path: Callable[[str, Path], Any], prefix: str = "") -> Any:
    """A config as plain YAML values. `write_path` gets each path with its key."""
    if dataclasses.is_dataclass(config):
        return {
            field.name: to_tree(getattr(config, field.name), write_path, f"{prefix}{field.name}.")
            for field in dataclasses.fields(config)
        }
    if isinstance(config, Path):
        return write_path(prefix.rstrip("."), config)
    return list(config) if isinstance(config, tuple) else config


def _fields(cls: Any, field_types: Mapping[str, type]) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = typing.get_type_hints(cls) | dict(field_types)
    return [(field, hints[field.name]) for field in dataclasses.fields(cls)]


def _key_names(cls: Any, prefix: str, field_types: Mapping[str, type]) -> Iterable[str]:
    for field, kind in _fields(cls, field_types):
        if dataclasses.is_dataclass(kind):
            yield from _key_names(kind, f"{prefix}{field.name}.", {})
        else:
            yield prefix + field.name


def _build(cls: Any, given: Mapping[str, Given], prefix: str, kinds: Mapping[str, type]) -> Any:
    values = {}
    for field, kind in _fields(cls, kinds):
        key = prefix + field.name
        if dataclasses.is_dataclass(kind):
            values[field.name] = _build(kind, given, f"{key}.", {})
        elif item := given.get(key):
            try:
                values[field.name] = _convert(item.value, kind, field.metadata, item.file)
            except ValueError as error:
                raise item.error(f"{key} must be {error}, not {item.value!r}") from None
    return cls(**values)


def _convert(value: Any, kind: Any, limits: Mapping[str, Any], file: Path | None) -> Any:
    """`value` as `kind`, or a ValueError that says what was expected."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    word = str(value).strip().lower()
    if origin in (types.UnionType, typing.Union):
        return None if word in ("none", "null") else _convert(value, arguments[0], limits, file)
    if origin is Literal:
        if word not in arguments:
            raise ValueError(f"one of {', '.join(arguments)}")
        return word
    if origin is tuple:
        if not isinstance(value, list | tuple):
            value = [part for part in word.strip("[]()").split(",") if part.strip()]
        return tuple(_convert(part, arguments[0], limits, file) for part in value)
    if kind is bool:
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise ValueError("true or false")
        return word in ("true", "yes", "on", "1")
    if kind in (int, float):
        return _number(word, kind, limits)
    if value is None or isinstance(value, list | bool) or not word:
        raise ValueError("a path" if kind is Path else "text")
    if kind is Path:
        return ((file.parent if file else Path()) / Path(str(value)).expanduser()).resolve()
    return str(value)


def _number(word: str, kind: type, limits: Mapping[str, Any]) -> float:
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
