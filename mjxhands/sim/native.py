"""The `native` engine: MuJoCo's C library on all cores, called from the compiled step."""

import contextlib
import copy
import threading
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from mujoco.batch import Batch, SimulationError

from mjxhands.sim import host, sensors, variants
from mjxhands.sim.devices import usable_cores
from mjxhands.sim.scene_fields import SCENE, WorldModels, with_equal_trees
from mjxhands.sim.world import Drive, Fault, World

_WARNING = mujoco.mjtWarning
_FULL = [_WARNING.mjWARN_CONTACTFULL.value, _WARNING.mjWARN_CNSTRFULL.value]
_BAD = [getattr(_WARNING, f"mjWARN_BAD{name}").value for name in ("QPOS", "QVEL", "QACC", "CTRL")]


class NativeEngine:
    def __init__(
        self,
        spec: mujoco.MjSpec,
        links: Sequence[str],
        substeps: int,
        max_contacts: int,
        scenes: Sequence[mujoco.MjSpec] = (),
    ) -> None:
        # Faults are counted in the run's log; MuJoCo would also leave a file in the working folder.
        logging = mujoco.MjLogConfig.get()
        logging.logto_console = logging.logto_file = False
        logging.set()
        self._spec, self._model = spec, sensors.compile_with_sensors(spec, links)
        self._links, self._substeps, self._max_contacts = links, substeps, max_contacts
        self._scenes = [sensors.compile_with_sensors(s, links) for s in with_equal_trees(scenes)]
        self._variants: dict[bytes, mujoco.MjModel] = {}
        self._calls: dict[tuple[object, ...], Callable[[Array], Array]] = {}

    def __call__(self, worlds: World, drives: Drive) -> World:
        inputs = {"qpos": worlds.qpos, "qvel": worlds.qvel, "qacc_warmstart": worlds.warmstart}
        inputs |= {"ctrl": drives.ctrl, **worlds.parameters}
        if "geom_active" in inputs and not variants.have_variants(inputs):
            active = inputs.pop("geom_active")
            for mask in ("geom_contype", "geom_conaffinity"):
                inputs[mask] = active * getattr(self._model, mask)
        if drives.wrench is not None:
            inputs["xfrc_applied"] = drives.wrench
        count, model = len(worlds.qpos), self._model
        edges = np.cumsum([model.nq, model.nv, model.nv, 3 * len(self._links), 1, 1])
        layout = (count, *inputs)
        if layout not in self._calls:
            widths = {name: value.size // count for name, value in inputs.items()}
            self._calls[layout] = host.row_function(self._stepper(count, widths), int(edges[-1]))
        rows = jnp.concatenate([value.reshape(count, -1) for value in inputs.values()], 1)
        qpos, qvel, warmstart, force, depth, fault = jnp.split(
            self._calls[layout](rows), edges[:-1], axis=1
        )
        return worlds.replace(
            qpos=qpos,
            qvel=qvel,
            warmstart=warmstart,
            contact_force=force.reshape(count, len(self._links), 3),
            penetration=depth[:, 0],
            fault=fault[:, 0].astype(jnp.int32),
        )

    def _stepper(
        self, count: int, widths: dict[str, int]
    ) -> Callable[[np.ndarray, np.ndarray], None]:
        edges = np.cumsum(list(widths.values()))[:-1]
        batches: dict[bytes, Batch] = {}
        lock = threading.Lock()

        def batch_of(key: bytes, model: mujoco.MjModel) -> Batch:
            if key not in batches:
                batches[key] = Batch(model, count, nthread=min(count, usable_cores()))
            return batches[key]

        model = copy.copy(self._scenes[0] if self._scenes else self._model)
        if {"geom_size", "body_ipos"} & set(widths):  # its bounding boxes would be out of date
            model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE

        own_models = WorldModels(self._scenes or [model], count)

        def step(rows: np.ndarray, out: np.ndarray) -> None:
            fields = dict(zip(widths, np.split(rows, edges, axis=1), strict=True))
            with lock:
                if SCENE in fields:
                    own = {n: fields.pop(n) for n in widths if n not in mujoco.batch.DATA_FIELDS}
                    batch_of(b"", model).set_models(own_models.update(own))
                if not variants.have_variants(fields):
                    out[...] = self._advance(batch_of(b"", model), fields)
                    return
                for key, worlds in variants.by_variant(fields):
                    batch = batch_of(key, self._variant(key, fields, worlds[0]))
                    out[worlds] = self._advance(batch, variants.fields_of(fields, worlds))

        return step

    def _variant(self, key: bytes, fields: variants.Fields, world: int) -> mujoco.MjModel:
        if key not in self._variants:
            spec = variants.variant_spec(self._spec, fields, world)
            self._variants[key] = sensors.compile_with_sensors(spec, self._links)
        return self._variants[key]

    def _advance(self, batch: Batch, fields: variants.Fields) -> np.ndarray:
        """Step the batch's first worlds, and give a row of results for each."""
        count = len(fields["qpos"])
        for name, rows in fields.items():
            field = batch.bind(name) if name in mujoco.batch.DATA_FIELDS else batch.expand(name)
            field[:count] = rows.reshape(count, *field.shape[1:])
        sensordata = batch.bind("sensordata")
        batch.warning[...] = 0
        with contextlib.suppress(SimulationError):  # `status` names the worlds
            batch.step(np.arange(count), nstep=self._substeps)
        force, contacts, depth = sensors.read(sensordata, len(self._links))
        state = [batch.bind(name) for name in ("qpos", "qvel", "qacc_warmstart")]
        columns = [*state, force.reshape(len(force), -1), depth, self._faults(batch, contacts)]
        return np.column_stack([column[:count] for column in columns])

    def _faults(self, batch: Batch, contacts: np.ndarray) -> np.ndarray:
        warned = batch.warning[..., 1] > 0
        # MuJoCo's own buffer is far larger. Holding it to the same limit lets a user find on a
        # CPU the setting that a GPU will need.
        full = warned[:, _FULL].any(1) | (contacts > self._max_contacts)
        bad = warned[:, _BAD].any(1) | (batch.status != 0)
        return np.where(bad, Fault.DIVERGED, np.where(full, Fault.OVERFLOWED, Fault.NONE))
