"""Drafts: how far a batch had got, if it was still under way at a checkpoint."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.files import atomic_write

from .contents import Stamp, State
from .reading import read_archive

_STATE_PREFIX = "state/"


@dataclass(frozen=True)
class Draft:
    """The state of an unfinished batch."""

    batch: int
    events: int  # how many of the batch's events are done
    state: State

    def save(self, folder: Path, stamp: Stamp) -> None:
        state: dict[str, Any] = {_STATE_PREFIX + name: values for name, values in self.state.items()}
        with atomic_write(draft_path(folder, self.batch)) as file:
            np.savez(file, **vars(stamp), batch=self.batch, events=self.events, **state)


def draft_path(folder: Path, batch: int) -> Path:
    return folder / f"draft-{batch}.npz"


def read_draft(path: Path, stamp: Stamp) -> Draft | None:
    """Return the draft in a file, or None if the file is lost, damaged, or of another job."""
    content = read_archive(path)
    if content is None or not {"batch", "events", "run_id"} <= set(content):
        return None
    batch = int(content["batch"])
    if str(content["run_id"]) != stamp.run_id or path != draft_path(path.parent, batch):
        return None
    state = {name.removeprefix(_STATE_PREFIX): content[name] for name in content if name.startswith(_STATE_PREFIX)}
    return Draft(batch, int(content["events"]), state)
