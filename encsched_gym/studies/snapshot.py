"""Import an agent, in its run's process, as it was when the study started.

It runs from its own folder if that holds those very files. If they were edited since, or are on another
machine, it runs from a copy. There everything else in their folders is a link to the original.
"""

import importlib
import importlib.util
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from encsched_gym.studies.sources import Sources, imported_names, installed_root
from encsched_gym.training.agents import module_and_function

Files = Mapping[Path, bytes]
_BUILT_ON_TORCH = {"torch", "stable_baselines3", "sb3_contrib", "torchrl", "tianshou"}


def _under(folder: Path | str, files: Mapping[str, bytes]) -> dict[Path, bytes]:
    return {Path(os.path.normpath(Path(folder, name))): content for name, content in files.items()}


def _originals(sources: Sources) -> dict[Path, bytes]:
    """The files that can be copied, by where the study found them."""
    code = {} if sources.folder is None else _under(sources.folder, sources.files)
    return code | ({} if sources.listed is None else _under(sources.listed.folder, sources.listed.files))


def _differing(files: Files) -> list[Path]:
    return [path for path, own in files.items() if not path.is_file() or path.read_bytes() != own]


def _within(copy: Path, original: Path | str) -> Path:
    return copy.joinpath(*Path(original).parts[1:])


def _make_copy(copy: Path, files: Files, folders: list[Path]) -> None:
    for path, content in files.items():
        _within(copy, path).parent.mkdir(parents=True, exist_ok=True)
        _within(copy, path).write_bytes(content)
    folders = [*folders, *(path.parent for path in files)]
    top = Path(os.path.commonpath(folders))
    copied = {each for folder in folders for each in (folder, *folder.parents) if each.is_relative_to(top)}
    for folder in copied:
        _within(copy, folder).mkdir(parents=True, exist_ok=True)
    for original in (path for folder in copied for path in folder.glob("*") if path.name != "__pycache__"):
        with suppress(OSError):  # it is one of the copies
            _within(copy, original).symlink_to(original)


def _require_installed(top: str, sources: Sources) -> dict[Path, bytes]:
    """An installed agent cannot be copied, so it must be the same. Returns its files."""
    root = installed_root(top)
    code = _under(root, sources.files)
    own = {path: content for path, content in _originals(sources).items() if path.is_relative_to(root / top)}
    if _differing(code | own):
        raise ImportError(
            f"the {top} that is installed in {root} is not the code that the study started with"
        )
    return code


def set_up(reference: str, sources: Sources, copy: Path) -> dict[Path, bytes]:
    """Set this process's import path and current folder. Returns the run's files, by where it finds them."""
    files = _originals(sources)
    current = Path(os.getcwd() if sources.listed is None else sources.listed.current)
    folder = None if sources.folder is None else Path(sources.folder)
    if _differing(files) or not current.is_dir():
        _make_copy(copy, files, [current] if sources.listed else [])
        files = {_within(copy, path): content for path, content in files.items()}
        folder = None if folder is None else _within(copy, folder)
        current = _within(copy, current) if sources.listed else current
    if folder is None:
        files |= _require_installed(module_and_function(reference)[0].partition(".")[0], sources)
    else:
        sys.path.insert(0, str(folder))
    sys.path.append(os.getcwd())
    os.chdir(current)
    return files


def import_torch_if_used(sources: Sources) -> None:
    """Before the agent does, so that its generator can be seeded in time."""
    names = {name for path, source in sources.files.items() for name in imported_names(source, path)}
    if names & _BUILT_ON_TORCH and importlib.util.find_spec("torch") is not None:
        importlib.import_module("torch")


def keep_written(copy: Path, sources: Sources, target: Path) -> None:
    """Move the files that a run has made in the copy, which is about to be removed, to `target`."""
    sent = {_within(copy, path) for path in _originals(sources)}
    found = [Path(folder, name) for folder, _, names in os.walk(copy) for name in names]
    made = [path for path in found if not (path in sent or path.is_symlink() or "__pycache__" in path.parts)]
    for path in made:
        moved = target / path.relative_to(os.path.commonpath([each.parent for each in (*sent, *made)]))
        moved.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, moved)
