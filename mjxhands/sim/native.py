"""The `native` engine: MuJoCo's C library on all cores, called from the compiled step."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from mujoco.batch import Batch, SimulationError

from mjxhands.sim import host, sensors
from mjxhands.sim.devices import usable_cores
from mjxhands.sim.world import Drive, Fault, World

_WARNING = mujoco.mjtWarning
_FULL = [_WARNING.mjWARN_CONTACTFULL.value, _WARNING.mjWARN_CNSTRFULL.value]
_BAD = [getattr(_WARNING, f"mjWARN_BAD{name}").value for name in ("QPOS", "QVEL", "QACC", "CTRL")]


class NativeEngine:
    def __init__(
        self, spec: mujoco.MjSpec, links: Sequence[str], substeps: int, max_contacts: int
    ) -> None:
        # Faults are counted in the run's log; MuJoCo would also leave a file in the working folder.
        logging = mujoco.MjLogConfig.get()
        logging.logto_console = logging.logto_file = False
        logging.set()
        self._model = sensors.compile_with_sensors(spec, links)
        self._links, self._substeps, self._max_contacts = len(links), substeps, max_contacts
        self._calls: dict[tuple[object, ...], Callable[[Array], Array]] = {}

    def __call__(self, worlds: World, drives: Drive) -> World:
        inputs = {"qpos": worlds.qpos, "qvel": worlds.qvel, "qacc_warmstart": worlds.warmstart}
        inputs |= {"ctrl": drives.ctrl, **worlds.parameters}
        if "geom_active" in inputs:
            active = inputs.pop("geom_active")
            for mask in ("geom_contype", "geom_conaffinity"):
                inputs[mask] = active * getattr(self._model, mask)
        if drives.wrench is not None:
            inputs["xfrc_applied"] = drives.wrench
        count, model = len(worlds.qpos), self._model
        edges = np.cumsum([model.nq, model.nv, model.nv, 3 * self._links, 1, 1])
        layout = (count, *inputs)
        if layout not in self._calls:
            self._calls[layout] = host.row_function(self._stepper(count, *inputs), int(edges[-1]))
        rows = jnp.concatenate([value.reshape(count, -1) for value in inputs.values()], 1)
        qpos, qvel, warmstart, force, depth, fault = jnp.split(
            self._calls[layout](rows), edges[:-1], axis=1
        )
        return worlds.replace(
            qpos=qpos,
            qvel=qvel,
            warmstart=warmstart,
            contact_force=force.reshape(count, self._links, 3),
            penetration=depth[:, 0],
            fault=fault[:, 0].astype(jnp.int32),
        )

    def _stepper(self, count: int, *names: str) -> Callable[[np.ndarray, np.ndarray], None]:
        model = copy.copy(self._model)
        if {"geom_size", "body_ipos"} & set(
            names
        ):  # the bodies' trees of bounding boxes would be out of date
            model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE
        batch = Batch(model, count, nthread=min(count, usable_cores()))
        fields = [
            batch.bind(name) if name in mujoco.batch.DATA_FIELDS else batch.expand(name)
            for name in names
        ]
        sensordata = batch.bind("sensordata")
        lock = threading.Lock()

        def step(rows: np.ndarray, out: np.ndarray) -> None:
            with lock:
                start = 0
                for field in fields:
                    end = start + math.prod(field.shape[1:])
                    field[...] = rows[:, start:end].reshape(field.shape)
                    start = end
                batch.warning[...] = 0
                with contextlib.suppress(SimulationError):  # `status` names the worlds
                    batch.step(nstep=self._substeps)
                force, contacts, depth = sensors.read(sensordata, self._links)
                fault = self._faults(batch, contacts)
                columns = [*fields[:3], force.reshape(count, -1), depth[:, None], fault[:, None]]
                np.concatenate(columns, axis=1, out=out, casting="unsafe")

        return step

    def _faults(self, batch: Batch, contacts: np.ndarray) -> np.ndarray:
        warned = batch.warning[..., 1] > 0
        # MuJoCo's own buffer is far larger. Holding it to the same limit lets a user find on a
        # CPU the setting that a GPU will need.
        full = warned[:, _FULL].any(1) | (contacts > self._max_contacts)
        bad = warned[:, _BAD].any(1) | (batch.status != 0)
        return np.where(bad, Fault.DIVERGED, np.where(full, Fault.OVERFLOWED, Fault.NONE))
