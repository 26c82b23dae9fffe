"""The folder that a run is written to."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from edgectl.errors import InputError, RunError
from edgectl.replay.scenario import Scenario
from edgectl.replay.summary import Summary
from edgectl.replay.trace import Trace

FILES = ("stations.csv", "nodes.csv", "charging.csv", "summary.json")


def prepare_folder(
    folder: Path, scenario: Scenario | None = None, names: Sequence[str] = FILES
) -> None:
    """Check the output folder before the run, so that nobody waits for one that cannot be saved."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "this is a file" if folder.is_file() else f"it cannot be written ({error.strerror})"
        raise InputError(folder, "", cause, "Name a folder that you may write to") from None
    inputs = {file.resolve() for file in scenario.settings.data_files} if scenario else set()
    for name in names:
        if (folder / name).resolve() in inputs:
            cause = "the output would replace this file of the scenario"
            raise InputError(folder / name, "", cause, "Write to another folder")


def write_run(trace: Trace, summary: Summary, folder: Path) -> None:
    with writing_to(folder) as draft:
        trace.write_tables(draft)
        (draft / "summary.json").write_bytes(summary.to_json())


def write_file(path: Path, content: bytes) -> None:
    with writing_to(path.parent) as draft:
        (draft / path.name).write_bytes(content)


@contextmanager
def writing_to(folder: Path) -> Iterator[Path]:
    """Yields a folder for drafts. They replace earlier files only once all are complete."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-") as draft:
            yield Path(draft)
            for file in list(Path(draft).iterdir()):
                file.replace(folder / file.name)
    except OSError as error:
        raise RunError(f"{folder} could not be written ({error.strerror})") from None
