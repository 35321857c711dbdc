"""Drafts: how far a batch had got, if it was still under way at a checkpoint."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.files import atomic_write

from .contents import Stamp, State
from .reading import read_archive

_STATE = "state/"


@dataclass(frozen=True)
class Draft:
    batch: int
    events: int  # that are done
    state: State

    def save(self, folder: Path, stamp: Stamp) -> None:
        state: dict[str, Any] = {_STATE + name: values for name, values in self.state.items()}
        with atomic_write(draft_path(folder, self.batch)) as file:
            np.savez(file, **vars(stamp), batch=self.batch, events=self.events, **state)


def draft_path(folder: Path, batch: int) -> Path:
    return folder / f"draft-{batch}.npz"


def read_draft(path: Path, stamp: Stamp) -> Draft | None:
    """None if it is lost, damaged, or of another job."""
    content = read_archive(path)
    if content is None or not {"batch", "events", "run_id"} <= set(content):
        return None
    state = {name.removeprefix(_STATE): values for name, values in content.items() if name.startswith(_STATE)}
    draft = Draft(int(content["batch"]), int(content["events"]), state)
    return draft if str(content["run_id"]) == stamp.run_id and path == draft_path(path.parent, draft.batch) else None
