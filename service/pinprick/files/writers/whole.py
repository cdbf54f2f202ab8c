"""Files that appear whole, or not at all."""

from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any


class WholeFiles(ExitStack):
    """Writes under hidden names. At an exit without an error, all get their own, in the order of their opening."""

    def __init__(self, folder: Path, replaced: tuple[str, ...] = ()) -> None:
        """Earlier files with the `replaced` names go then too, so that two runs' files never mix."""
        super().__init__()
        self._folder = folder
        self._replaced = replaced
        self._names: list[str] = []
        self.push(self._finish)

    def text(self, name: str) -> IO[str]:
        return self.enter_context(self._begin(name).open("x", newline="", encoding="utf-8", errors="replace"))

    def binary(self, name: str) -> IO[bytes]:
        return self.enter_context(self._begin(name).open("xb"))

    def _hidden(self, name: str) -> Path:
        return self._folder / f".{name}.unfinished"

    def _begin(self, name: str) -> Path:
        self._names.append(name)
        self._hidden(name).unlink(missing_ok=True)
        return self._hidden(name)

    def _finish(self, failure: type[BaseException] | None, *_: Any) -> None:
        if self._names and not failure:
            for name in self._replaced:
                (self._folder / name).unlink(missing_ok=True)
            for name in self._names:
                self._hidden(name).replace(self._folder / name)
        for name in (*self._names, *self._replaced):
            self._hidden(name).unlink(missing_ok=True)
