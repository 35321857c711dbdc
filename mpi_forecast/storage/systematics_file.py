"""The file beside a result in which `systematics` keeps its fits. docs/files.md describes its layout."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from mpi_forecast.systematics.records import Case, CaseFits, fit_type

from .beside import Jobs, OpenFile, load_beside, write_tables, writing_beside
from .formats import SYSTEMATICS_FORMAT
from .result_file import ResultFile


@dataclass(frozen=True)
class SystematicsFile:
    """The contents of a file of fits."""

    cases: list[CaseFits]
    jobs: Jobs

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """Read the file, or return None if there is none. Raises InputError if it is unsound, or of another run."""
        return load_beside(path, result, SYSTEMATICS_FORMAT, cls._read)

    @classmethod
    def _read(cls, opened: OpenFile) -> Self:
        cases = []
        for number in range(len(opened.file["cases"])):
            group = opened.file[f"cases/{number}"]
            header = {name: json.loads(text) for name, text in group.attrs.items()}
            cases.append(CaseFits(Case(**header.pop("case")), records=opened.tables(group, fit_type), **header))
        return cls(cases, opened.jobs)

    def save(self, path: Path, result: ResultFile) -> None:
        """Write the file, replacing any at ``path`` in one step."""
        with writing_beside(path, result, SYSTEMATICS_FORMAT, self.jobs) as file:
            for number, fits in enumerate(self.cases):
                group = file.create_group(f"cases/{number}")
                header: dict[str, Any] = vars(fits) | {"case": asdict(fits.case)}
                write_tables(group, header.pop("records"))
                group.attrs.update({name: json.dumps(value) for name, value in header.items()})
