"""The release, where any layer can read it."""

from hashlib import sha256
from pathlib import Path

__version__ = "0.3.0"


def source_digest() -> str:
    """Of the package as it is on disk. It tells apart the commits between two releases."""
    root, digest = Path(__file__).parent, sha256()
    for name in sorted(
        path.relative_to(root).as_posix() for kind in ("py", "toml") for path in root.rglob(f"*.{kind}")
    ):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
