"""Finished batches on disk: a folder with the settings as JSON, and arrays for each batch."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timlab.errors import TimlabError, join
from timlab.storage import write_atomically

Arrays = Mapping[str, NDArray[Any]]
Finished = dict[int, Arrays | str]  # By task: its result, or why it failed.
_SETTINGS = "settings.json"
_FAILURE = "!failure"


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str], settings: Mapping[str, Any]) -> None:
        self.folder = Path(folder).expanduser()
        wanted = json.loads(json.dumps(settings))
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if (self.folder / _SETTINGS).exists():
                self._compare(json.loads((self.folder / _SETTINGS).read_bytes()), wanted)
            elif any(not entry.name.startswith(".") for entry in self.folder.iterdir()):
                raise TimlabError(
                    f"'{folder}' holds other files, and is no checkpoint. Name a new folder."
                )
            else:
                write_atomically(self.folder / _SETTINGS, json.dumps(wanted, indent=2).encode())
        except (OSError, ValueError, AttributeError) as error:
            raise TimlabError(
                f"Can't use '{folder}' as a checkpoint ({error}). Name a new folder."
            ) from None

    def _compare(self, stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
        differences = [
            f"{name} is {stored.get(name)!r} there and {wanted.get(name)!r} here"
            for name in sorted(stored.keys() | wanted.keys())
            if stored.get(name) != wanted.get(name)
        ]
        if differences:
            raise TimlabError(
                f"The checkpoint '{self.folder}' is from other settings: {join(differences)}. "
                "Use the same settings, or name a new folder."
            )

    def load(self) -> Finished:
        """What has been done. A damaged batch is left out, and so is done again."""
        finished: Finished = {}
        for path in sorted(self.folder.glob("batch-*.npz")):
            tasks: dict[int, dict[str, NDArray[Any]]] = {}
            try:
                with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
                    for key in stored:
                        index, _, name = key.partition(" ")
                        tasks.setdefault(int(index), {})[name] = stored[key]
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue
            for number, arrays in tasks.items():
                finished[number] = str(arrays[_FAILURE]) if _FAILURE in arrays else arrays
        return finished

    def save(self, batch: Finished) -> None:
        arrays: dict[str, Any] = {}
        for index, outcome in batch.items():
            named = {_FAILURE: np.array(outcome)} if isinstance(outcome, str) else outcome
            arrays |= {f"{index} {name}": array for name, array in named.items()}
        data = io.BytesIO()
        np.savez(data, allow_pickle=False, **arrays)
        write_atomically(self.folder / f"batch-{min(batch):08d}.npz", data.getvalue())
