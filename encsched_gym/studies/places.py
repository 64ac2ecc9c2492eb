"""Follow a run's dependencies when its project is copied, moved or added to.

The places are the study file's folder and the current one, which is where a user's modules are looked up.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from encsched_gym.studies.dependencies import Dependencies


def _module_in(places: Sequence[str], name: str) -> Path | None:
    paths = (Path(place, file) for place in places for file in (f"{name}.py", f"{name}/__init__.py"))
    return next((path for path in paths if path.is_file()), None)


def placed(dependencies: Dependencies, places: Sequence[str]) -> Dependencies:
    """Those of a run that has just ended, as they are stored."""
    absent = [name for name in dependencies.get("absent", ()) if _module_in(places, name) is None]
    return {**dependencies, "absent": absent, "places": list(places)}


def followed(dependencies: Dependencies, places: Sequence[str]) -> Dependencies:
    """With each file also where a copy of it would now be loaded from. One that has moved is only there."""
    files: dict[str, str] = {}
    for path, digest in dependencies["files"].items():
        moves = zip(dependencies.get("places", places), places, strict=True)
        copies = [os.path.normpath(Path(new, os.path.relpath(path, old))) for old, new in moves if old != new]
        files |= dict.fromkeys([each for each in (*copies, path) if os.path.isfile(each)] or [path], digest)
    return {**dependencies, "files": files}


def new_module(dependencies: Dependencies, places: Sequence[str]) -> str | None:
    """In words, one that the run tried in vain to import, and that now exists."""
    found = (_module_in(places, name) for name in dependencies.get("absent", ()))
    return next((f"{path} is new" for path in found if path is not None), None)
