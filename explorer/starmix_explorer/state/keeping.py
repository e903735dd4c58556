"""What the parts of a page add to the work that is saved as it goes."""

import secrets
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

import param

from starmix.errors import InputError
from starmix.vetting.autosave import Kept, Sitting

# One thread for all pages, so that a reloaded page finds what the page before it saved last.
_DISK = ThreadPoolExecutor(1, "starmix: saving")


def on_disk(work: Callable[[], Any]) -> Future[Any]:
    """Do something to the saved work, after all that was asked for earlier."""
    return _DISK.submit(work)


class Keeping(param.Parameterized):
    """The sample, the fits and the settings are saved anyway. Other state registers here."""

    edition = param.Integer(0, doc="Rises whenever a part has changed")
    has_uploads = param.Boolean(False)

    def __init__(self) -> None:
        super().__init__()
        self._describe: dict[str, Callable[[], Any]] = {}
        self._restore: dict[str, Callable[[Any], None]] = {}
        self._descriptions: dict[str, Any] = {}  # also of parts that are not built yet
        self._stale: set[str] = set()
        self._folders: dict[str, Path] = {}

    @cached_property
    def sitting(self) -> Sitting:
        return Sitting()

    @cached_property
    def _temporary(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="starmix-", ignore_cleanup_errors=True)

    def owns(self, kept: Kept) -> bool:
        return "sitting" in vars(self) and kept.folder == self.sitting.folder

    def folder(self, name: str) -> Path:
        """A folder whose files are saved with the work, and deleted with it."""
        if name not in self._folders:
            try:
                parent = self.sitting.files
            except InputError:  # nothing can be saved, but uploads must still work
                parent = Path(self._temporary.name)
            # Restored work brings folders of its own, which must not meet this one.
            self._folders[name] = parent / f"{name}-{secrets.token_hex(4)}"
            self._folders[name].mkdir()
        return self._folders[name]

    def register(
        self,
        name: str,
        describe: Callable[[], Any],
        restore: Callable[[Any], None],
        *parameters: param.Parameter,
    ) -> None:
        """Save `describe()` after each change of the parameters, and give it back to `restore`.

        A description is made of JSON's values and Paths. A path in a `folder` comes back as the
        file's new place. `restore` is called after the sample and the fits are back, or at once
        if they came back before this call.
        """
        self._describe[name], self._restore[name] = describe, restore
        for parameter in parameters:
            parameter.owner.param.watch(lambda _: self.changed(name), parameter.name)
        if name in self._descriptions:
            restore(self._descriptions[name])

    def changed(self, name: str) -> None:
        """For a change of a part that no parameter announces."""
        self._stale.add(name)
        self.edition += 1

    def descriptions(self) -> dict[str, Any]:
        while self._stale:
            name = self._stale.pop()
            self._descriptions[name] = self._describe[name]()
        return dict(self._descriptions)

    def restore(self, descriptions: Mapping[str, Any]) -> None:
        self._descriptions, self._stale = dict(descriptions), set()
        for name, restore in list(self._restore.items()):
            if name in descriptions:
                restore(descriptions[name])

    def close(self) -> None:
        if "sitting" in vars(self):
            on_disk(self.sitting.close)
        if "_temporary" in vars(self):
            self._temporary.cleanup()
