"""What makes two jobs the same job: their settings, and the contents of the files and the code that they use."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Self

from mpi_forecast import user_code
from mpi_forecast.config.load import CODE_KEYS
from mpi_forecast.config.schema import AS_WRITTEN, Config
from mpi_forecast.config.settings import flatten
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.errors import short_repr

# Patterns of the config keys that change no number. A file may move, since its contents are compared.
_IGNORED_KEYS = (
    "output.checkpoint_seconds",
    "output.writer",
    "waveforms.files.*",
    "noise.*.file",
    "population.posterior",
    "population.catalogue",
)
OWN_MODEL = "the model passed from Python"  # the key of a user's model in `Identity.inputs`

Inputs = dict[str, dict[str, str]]  # under the config key of a file or of code, or OWN_MODEL: its "name" and digests


def digest(data: object, more: bytes = b"") -> str:
    """Return the SHA-256 of some data, as JSON with sorted keys, and of ``more`` bytes."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode() + more).hexdigest()


@dataclass(frozen=True)
class Identity:
    """All that decides a job's numbers."""

    values: dict[str, Any]  # under dotted config keys, or under words such as "the network"
    inputs: Inputs = field(default_factory=dict)

    @classmethod
    def of_tables(cls, tables: Mapping[str, Any], inputs: Inputs) -> Self:
        """Return the identity of nested tables, with the values as JSON gives them back."""
        values = {key: value for key, value in flatten(tables).items() if not _is_ignored(key)}
        code_keys = [key for key in values if any(fnmatchcase(key, pattern) for pattern in CODE_KEYS)]
        values |= {key: user_code.without_folder(values[key]) for key in code_keys}
        return cls(json.loads(json.dumps(values)), inputs)

    @classmethod
    def of_run(cls, config: Config, inputs: Inputs) -> Self:
        """Return a run's identity. Networks, detectors and noise curves that it does not use are left out."""
        data = config.model_dump(exclude={AS_WRITTEN})
        networks = {name: data["networks"][name] for name in networks_in_use(config)}
        data["networks"] = {name: list(members.items()) for name, members in networks.items()}  # their order matters
        data["detectors"] = {name: data["detectors"][name] for members in networks.values() for name in members}
        data["noise"] = {name: data["noise"][name] for members in networks.values() for name in members.values()}
        data["the order of scenarios"] = list(data["scenarios"])
        return cls.of_tables(data, inputs)

    @classmethod
    def of_result(cls, run_id: str) -> Self:
        """Return the identity of a job on the events of a finished run."""
        return cls({"the run that the result holds": run_id})

    def changes_since(self, earlier: "Identity") -> list[str]:
        """Return a phrase for each difference that makes this another job than the ``earlier`` one."""
        changes = []
        for key in earlier.values | self.values:
            old = earlier.values.get(key)
            new = self.values.get(key)
            if old != new and key.startswith("the "):
                changes.append(f"there is a change in {key}")
            elif old != new:
                changes.append(f"{key} was {short_repr(old)} and is now {short_repr(new)}")
        for key, entry in (earlier.inputs | self.inputs).items():
            if earlier.inputs.get(key, {}).get("sha256") != self.inputs.get(key, {}).get("sha256"):
                changes.append(f"{entry['name']} ({key}) has changed")
            elif parts := self._changed_parts(earlier, key, "firm_parts"):
                changes.append(f"{entry['name']} ({key}) has changed in {', '.join(parts)}")
        return changes

    def doubts_since(self, earlier: "Identity") -> list[str]:
        """Return a phrase for each way in which a user's code may have changed, though `changes_since` finds none."""
        changed = {key: self._changed_parts(earlier, key, "loose_parts") for key in self.inputs}
        return [f"{key} has changed in {', '.join(parts)}" for key, parts in changed.items() if parts]

    def _changed_parts(self, earlier: "Identity", key: str, kind: str) -> list[str]:
        """Return the names of the changed "firm_parts" or "loose_parts" of a user's model; see `Fingerprint`."""
        if kind not in earlier.inputs[key]:
            return []
        old = json.loads(earlier.inputs[key][kind])
        new = json.loads(self.inputs[key][kind])
        return [name for name in old | new if old.get(name) != new.get(name)]


def _is_ignored(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in _IGNORED_KEYS)
