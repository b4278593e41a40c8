"""Retarget a folder of captures, side by side. An index in the clips' folder lets it resume."""

import dataclasses
import hashlib
import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, check_version
from mjxhands.files import read_bytes, read_text, write_text
from mjxhands.formats.captures.capture import CapturedHand
from mjxhands.formats.captures.collection import find_captures
from mjxhands.formats.captures.read import check_replaceable
from mjxhands.hands.bones import Hand
from mjxhands.hands.conversion import write_clip
from mjxhands.hands.people import Person, by_person, fit_person, sampled
from mjxhands.hands.preparation import RetargetOptions, prepare, warnings_in
from mjxhands.sim.devices import configure_jax, usable_cores
from mjxhands.workers import Workers

_INDEX_FILE = "index.json"
_FORMAT = "mjxhands clips"
_VERSION = 1
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class _Job:
    source: Path
    out: Path
    options: RetargetOptions
    hands: tuple[Hand, ...] = ()


class _Index:
    """The people, and for each capture that is done, its results and what they were made from."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _INDEX_FILE
        self.people: list[Person] = []
        self.done: dict[str, JsonObject] = {}
        if not self._path.exists():
            return
        try:
            stored = json.loads(read_text(self._path))
            if stored["format"] != _FORMAT:
                raise ValueError
            check_version(self._path, stored["version"], _VERSION)
            self.people = [Person.from_dict(fields) for fields in stored["people"]]
            self.done = dict(stored["captures"])
        except (KeyError, TypeError, ValueError):
            raise UserError(
                f"{self._path} is not an index that retarget wrote. Choose another --out."
            ) from None

    def is_current(self, name: str, job: _Job) -> bool:
        entry = self.done.get(name)
        if not entry or entry["digest"] != _digest(job, entry["mesh"]):
            return False
        return all(job.out.with_name(result["clip"]).is_file() for result in entry["clips"])

    def save(self) -> None:
        people = [dataclasses.asdict(person) for person in self.people]
        stored = {"format": _FORMAT, "version": _VERSION, "people": people, "captures": self.done}
        write_text(self._path, json.dumps(stored, indent=1))


def retarget_folder(source: Path, out: Path, options: RetargetOptions) -> JsonObject:
    if out.exists() and not out.is_dir():
        raise UserError(
            f"{out} is a file. Give --out a folder, or a clip's name that ends in .npz."
        )
    jobs = {n: _Job(path, out / f"{n}.npz", options) for n, path in find_captures(source).items()}
    index, refused = _Index(out), dict[str, UserError]()
    todo = {name: job for name, job in jobs.items() if not index.is_current(name, job)}
    if len(todo) < len(jobs):
        _log.info("%d of %d captures are done already", len(jobs) - len(todo), len(jobs))

    def refuse(name: str, error: UserError) -> None:
        _log.warning("%s is refused: %s", name, error)
        refused[name] = error

    with Workers(usable_cores()) as workers:
        names, samples = list(todo), dict[str, list[CapturedHand]]()
        for number, hands in workers.each(_read_hands, list(todo.values()), "reading"):
            if isinstance(hands, UserError):
                refuse(names[number], hands)
            else:
                samples[names[number]] = hands
        names = [name for name in names if name in samples]
        _add_people(workers, index, [hand for name in names for hand in samples[name]])
        fitted = [dataclasses.replace(todo[n], hands=_hands_of(index, samples[n])) for n in names]
        for number, entry in workers.each(_convert, fitted, "retargeting"):
            if isinstance(entry, UserError):
                refuse(names[number], entry)
                continue
            for warning in warnings_in(entry["clips"][0]["assumed"]):
                _log.warning("%s: %s", names[number], warning)
            index.done[names[number]] = entry
            index.save()
    if len(refused) == len(jobs):
        name, error = next(iter(refused.items()))
        raise UserError(f"{source}: every capture was refused, such as {name}: {error}")
    return {
        "folder": str(out),
        "clips": [
            result | {"clip": str(out / result["clip"]), "capture": str(job.source)}
            for name, job in jobs.items()
            if name not in refused
            for result in index.done[name]["clips"]
        ],
        "refused": [
            {"capture": str(job.source), "reason": str(refused[name])}
            for name, job in jobs.items()
            if name in refused
        ],
    }


def _add_people(workers: Workers, index: _Index, hands: Sequence[CapturedHand]) -> None:
    new = [hand for hand in hands if not any(person.has(hand) for person in index.people)]
    for _, person in sorted(workers.each(_fit, by_person(new), "fitting hands")):
        if isinstance(person, UserError):
            raise UserError(f"no hand could be fitted: {person}")
        index.people.append(person)


def _hands_of(index: _Index, captured: Sequence[CapturedHand]) -> tuple[Hand, ...]:
    return tuple(next(p.hand for p in index.people if p.has(hand)) for hand in captured)


def _digest(job: _Job, mesh: str | None) -> str:
    """Of all that a capture's clips depend on."""
    files = sorted(job.source.iterdir()) if job.source.is_dir() else [job.source]
    files += [job.source.parent / mesh] if mesh else []
    digest = hashlib.sha256(repr(job.options).encode())
    for path in (path for path in files if path.is_file()):
        digest.update(read_bytes(path))
    return digest.hexdigest()


def _read_hands(job: _Job) -> list[CapturedHand]:
    check_replaceable(job.out)
    return [sampled(hand) for hand in prepare(job.source, job.options).capture.hands]


def _fit(pooled: CapturedHand) -> Person:
    configure_jax()
    return fit_person(pooled)


def _convert(job: _Job) -> JsonObject:
    """An entry of the index. A capture in several pieces gives a clip for each."""
    configure_jax()
    prepared, results = prepare(job.source, job.options), []
    for number, frames in enumerate(prepared.pieces):
        out = job.out.with_suffix(f".{number + 1}.npz") if number else job.out
        check_replaceable(out)
        results.append(write_clip(prepared, frames, job.hands, out) | {"clip": out.name})
    file = prepared.capture.mesh
    mesh = os.path.relpath(file, job.source.parent) if isinstance(file, Path) else None
    return {"digest": _digest(job, mesh), "mesh": mesh, "clips": results}
