"""What makes two runs the same run: the config, and the contents of the files that it reads."""

import json
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Self

from mpi_forecast.config.load import flatten, shareable, without_folders
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.errors import brief

from . import formats

# These change no number. A file may move, since its contents are compared.
_FREE_KEYS: tuple[str, ...] = ("output.checkpoint_seconds", "output.writer", "waveforms.files.*", "noise.*.file")
_FREE_KEYS += ("population.posterior", "population.catalogue")
OWN_MODEL = "the model passed from Python"  # its key among the inputs


@dataclass(frozen=True)
class Identity:
    config: Config
    inputs: dict[str, dict[str, str]]  # by config key: the "name" and "sha256" of what it points to

    def as_dict(self) -> dict[str, Any]:
        return {"config": self.config.model_dump(), "inputs": self.inputs}

    @classmethod
    def from_dict(cls, data: dict[str, Any], format_version: int) -> Self:
        return cls(Config.model_validate(data["config"]), data["inputs"]).as_meant_in(format_version)

    def without_folders(self) -> Self:
        """As a result holds it."""
        files = {key: each | {"name": shareable(each["name"])} for key, each in self.inputs.items() if "." in key}
        return type(self)(without_folders(self.config), self.inputs | files)

    def as_meant_in(self, format_version: int) -> Self:
        return replace(self, config=formats.as_meant_in(format_version, self.config))

    def essence(self) -> dict[str, Any]:
        """The dotted keys that affect the result."""
        data = self.config.model_dump()
        networks = {name: data["networks"][name] for name in networks_in_use(self.config)}
        data["networks"] = {name: list(members.items()) for name, members in networks.items()}
        data["detectors"] = {name: data["detectors"][name] for each in networks.values() for name in each}
        data["noise"] = {name: data["noise"][name] for each in networks.values() for name in each.values()}
        data["the order of scenarios"] = list(data["scenarios"])
        return {key: value for key, value in flatten(data).items() if not any(fnmatchcase(key, p) for p in _FREE_KEYS)}

    def changes_since(self, earlier: "Identity") -> list[str]:
        old, new = earlier.essence(), self.essence()
        changes = [
            f"{key} was {brief(old.get(key))} and is now {brief(new.get(key))}"
            for key in old | new
            if old.get(key) != new.get(key)
        ]
        for key, source in (earlier.inputs | self.inputs).items():
            if earlier.inputs.get(key, {}).get("sha256") != self.inputs.get(key, {}).get("sha256"):
                changes.append(f"{source['name']} ({key}) has changed")
            elif key == OWN_MODEL and (parts := self._changed_parts(earlier, "firm_parts")):
                changes.append(f"{source['name']} ({key}) has changed in {', '.join(parts)}")
        return changes

    def doubt_since(self, earlier: "Identity") -> str | None:
        """Why a user's model might have changed, though `changes_since` finds nothing."""
        if OWN_MODEL not in self.inputs:
            return None
        if "firm_parts" not in earlier.inputs[OWN_MODEL]:
            return f"an earlier version began it, which kept no record of the values in {OWN_MODEL}"
        parts = self._changed_parts(earlier, "loose_parts")
        return f"{OWN_MODEL} has changed in {', '.join(parts)}" if parts else None

    def _changed_parts(self, earlier: "Identity", kind: str) -> list[str]:
        """See `forecast.fingerprint`."""
        if kind not in earlier.inputs[OWN_MODEL]:
            return []
        old, new = (json.loads(each.inputs[OWN_MODEL][kind]) for each in (earlier, self))
        return [name for name in old | new if old.get(name) != new.get(name)]
