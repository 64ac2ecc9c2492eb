"""Log the code that a process loads, and have every Python that it starts do the same.

Those find this file as their `sitecustomize`, so it imports only the standard library. A line of the log is a
module's name, its path or null if it was not found, and the digest of the very bytes that were compiled. A
file of an installed package has no digest.
"""

from __future__ import annotations

import importlib
import json
import os
import runpy
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping
from hashlib import sha256
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_VARIABLE, _OUR_VARIABLES = "ENCSCHED_IMPORTS", "ENCSCHED_"
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


def digest_of(source: bytes) -> str:
    return sha256(source).hexdigest()


def is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"}.intersection(path.parts))


class Watch:
    """Files under `ignored`, and those of the standard library, are left out.

    Attributes:
        keyed: The source of each file that the run's key names. Loading any other in its place is an error.
        after_import: By a module's name, what to do as soon as it has been imported.
    """

    def __init__(self, log: Path, ignored: Path) -> None:
        self.log, self._ignored = log, ignored
        self.keyed: dict[Path, bytes] = {}
        self.after_import: dict[str, Callable[[ModuleType], object]] = {}

    def start(self) -> None:
        self.log.touch()
        sys.meta_path.append(self)
        self._watch_the_loader()
        self._watch_scripts()
        self._watch_processes()

    def is_of_interest(self, path: Path) -> bool:
        is_standard = path.is_relative_to(_STANDARD_LIBRARY) and not is_installed(path)
        return not is_standard and not path.is_relative_to(self._ignored)

    def _note(self, module: str, path: Path | None, source: bytes | None = None) -> None:
        with self.log.open("a") as log:
            log.write(
                json.dumps([module, path and str(path), None if source is None else digest_of(source)]) + "\n"
            )

    def note_script(self, name: str | os.PathLike[str]) -> None:
        if (path := Path(name).resolve()).is_file() and self.is_of_interest(path) and not is_installed(path):
            self._note("__main__", path, path.read_bytes())

    def find_spec(self, module: str, *_: object, **__: object) -> None:
        """As the last finder, this is asked only for what does not exist."""
        if "." not in module:
            self._note(module, None)

    def _watch_the_loader(self) -> None:
        usual_code, usual_execution = SourceFileLoader.get_code, SourceFileLoader.exec_module

        def get_code(loader: SourceFileLoader, module: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            if path not in self.keyed and (is_installed(path) or not self.is_of_interest(path)):
                if "." not in module and self.is_of_interest(path):
                    self._note(module, path)
                return usual_code(loader, module)
            # Cached bytecode is matched by size and time to the second, so it can outlive a quick edit.
            source = path.read_bytes()
            if source != self.keyed.get(path, source):
                raise ImportError(f"{path} is not the code that the study started with")
            self._note(module, path, source)
            return compile(source, loader.path, "exec", dont_inherit=True)

        def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
            usual_execution(loader, module)
            if (then := self.after_import.get(loader.name)) is not None:
                then(module)

        for replacement in (get_code, exec_module):
            setattr(SourceFileLoader, replacement.__name__, replacement)

    def _watch_scripts(self) -> None:
        usual: Callable[..., object] = runpy.run_path

        def run_path(path_name: str, *arguments: object, **options: object) -> object:
            self.note_script(path_name)
            return usual(path_name, *arguments, **options)

        setattr(runpy, run_path.__name__, run_path)

    def _watch_processes(self) -> None:
        """Also those that are given an environment of their own. Our other variables go with this one."""
        hook = self.log.with_name("site") / "sitecustomize.py"
        if not hook.exists():
            hook.parent.mkdir()
            hook.write_bytes(Path(__file__).read_bytes())
        os.environ[_VARIABLE] = json.dumps([str(self.log), str(self._ignored)])

        def additions(environment: Mapping[str, str]) -> dict[str, str]:
            folders = [str(hook.parent), *filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))]
            ours = {name: value for name, value in os.environ.items() if name.startswith(_OUR_VARIABLES)}
            return ours | {"PYTHONPATH": os.pathsep.join(dict.fromkeys(folders))}

        os.environ.update(additions(os.environ))
        usual: Callable[..., None] = subprocess.Popen.__init__

        def __init__(*arguments: object, **options: object) -> None:
            if isinstance(own := options.get("env"), Mapping):
                options["env"] = {**own, **additions(own)}
            usual(*arguments, **options)

        setattr(subprocess.Popen, __init__.__name__, __init__)


def _in_a_new_process() -> None:
    """Watch it, and then run the `sitecustomize` that this one hides."""
    watch = Watch(*map(Path, json.loads(os.environ[_VARIABLE])))
    this = sys.modules.pop(__name__)
    sys.path.remove(os.path.dirname(__file__))
    try:
        importlib.import_module(__name__)
    except ImportError:
        sys.modules[__name__] = this
    watch.start()
    watch.note_script(sys.argv[0])


if __name__ == "sitecustomize":
    _in_a_new_process()
