"""What makes two runs the same run: the config, and the contents of the files that it reads."""

import json
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Self

from mpi_forecast import user_code
from mpi_forecast.config.load import CODE_KEYS, flatten, path_without_folders, without_folders
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.errors import short_repr

from . import formats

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


@dataclass(frozen=True)
class Identity:
    """A run's config, with digests of the files that it reads and of any code of the user's."""

    config: Config
    inputs: dict[str, dict[str, str]]  # under the config key of a file or of code, or OWN_MODEL: its "name" and digests

    def as_dict(self) -> dict[str, Any]:
        return {"config": self.config.model_dump(), "inputs": self.inputs}

    @classmethod
    def from_dict(cls, data: dict[str, Any], format_version: int) -> Self:
        """Return the identity that a run stored which began in this format version."""
        return cls(Config.model_validate(data["config"]), data["inputs"]).with_defaults_of_format(format_version)

    def without_folders(self) -> Self:
        """Return the identity as a result file holds it, with files named without their folders."""
        files = {
            key: entry | {"name": path_without_folders(entry["name"])}
            for key, entry in self.inputs.items()
            if "." in key
        }
        return type(self)(without_folders(self.config), self.inputs | files)

    def with_defaults_of_format(self, format_version: int) -> Self:
        """Return the identity with the config's defaults as they were in that format version."""
        return replace(self, config=formats.with_defaults_of_format(format_version, self.config))

    def values_affecting_result(self) -> dict[str, Any]:
        """Return the config's values that affect the result, under dotted keys. They enter a run's id."""
        data = self.config.model_dump()
        networks = {name: data["networks"][name] for name in networks_in_use(self.config)}
        data["networks"] = {name: list(members.items()) for name, members in networks.items()}  # their order matters
        data["detectors"] = {name: data["detectors"][name] for members in networks.values() for name in members}
        data["noise"] = {name: data["noise"][name] for members in networks.values() for name in members.values()}
        data["the order of scenarios"] = list(data["scenarios"])
        values = {key: value for key, value in flatten(data).items() if not _is_ignored(key)}
        return values | {key: user_code.without_folder(values[key]) for key in CODE_KEYS if key in values}

    def changes_since(self, earlier: "Identity") -> list[str]:
        """Return a phrase for each difference that makes this another run than the ``earlier`` one."""
        old, new = earlier.values_affecting_result(), self.values_affecting_result()
        changes = [
            f"{key} was {short_repr(old.get(key))} and is now {short_repr(new.get(key))}"
            for key in old | new
            if old.get(key) != new.get(key)
        ]
        for key, entry in (earlier.inputs | self.inputs).items():
            if earlier.inputs.get(key, {}).get("sha256") != self.inputs.get(key, {}).get("sha256"):
                changes.append(f"{entry['name']} ({key}) has changed")
            elif parts := self._changed_parts(earlier, key, "firm_parts"):
                changes.append(f"{entry['name']} ({key}) has changed in {', '.join(parts)}")
        return changes

    def doubt_since(self, earlier: "Identity") -> str | None:
        """Return why a user's model might have changed though `changes_since` finds nothing, or else None."""
        if OWN_MODEL in self.inputs and "firm_parts" not in earlier.inputs[OWN_MODEL]:
            return f"an earlier version began it, which kept no record of the values in {OWN_MODEL}"
        changed = {key: self._changed_parts(earlier, key, "loose_parts") for key in self.inputs}
        return "; ".join(f"{key} has changed in {', '.join(parts)}" for key, parts in changed.items() if parts) or None

    def _changed_parts(self, earlier: "Identity", key: str, kind: str) -> list[str]:
        """Return the names of the changed "firm_parts" or "loose_parts" of a user's model; see `Fingerprint`."""
        if kind not in earlier.inputs[key]:
            return []
        old = json.loads(earlier.inputs[key][kind])
        new = json.loads(self.inputs[key][kind])
        return [name for name in old | new if old.get(name) != new.get(name)]


def _is_ignored(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in _IGNORED_KEYS)
