"""The part of the server's disk that a page may read."""

from collections.abc import Iterable
from pathlib import Path

from starmix.errors import InputError


class ServerPaths:
    """The files and folders named at launch, and everything under those folders."""

    def __init__(self, named: Iterable[str | Path] = ()) -> None:
        self.named = tuple(Path(path).expanduser().resolve() for path in named)

    def resolve(self, text: str) -> Path:
        """The existing path that `text` names; a relative one starts in a named folder."""
        text = text.strip().strip("\"'")
        if not self.named:
            raise InputError(
                "This server was started without a folder, so it reads none. "
                "Upload the files, or start it as: starmix-explorer FOLDER"
            )
        if not text:
            raise InputError(f"Type a path under {self._listed()}.")
        try:
            candidates = [(root / Path(text).expanduser()).resolve() for root in self.named]
            allowed = [path for path in candidates if self.allows(path)]
            found = [path for path in allowed if path.exists()]
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{text!r} is not a usable path. Check its spelling.") from error
        if found:
            return found[0]
        if allowed:
            raise InputError(f"{text}: no such file or folder under {self._listed()}.")
        raise InputError(
            f"{text}: the page may read only under {self._listed()}. "
            "Upload the files, or name their folder when you start starmix-explorer."
        )

    def allows(self, path: Path) -> bool:
        """Whether the path, with its links followed, lies under one that was named."""
        target = path.resolve()
        return any(target.is_relative_to(root) for root in self.named)

    def _listed(self) -> str:
        return ", ".join(map(str, self.named))
