"""A request to the library, and the progress bar that follows it."""

import sys
from collections.abc import Mapping
from typing import Any, Self

from tqdm import tqdm

from . import _core
from ._errors import OptionError
from ._options import FIELDS, as_typed

#: The library ticks ten times a second, and quick work needs no bar.
QUIET_TICKS = 10


class Watch:
    """Shows how far long work has come, and clears itself."""

    def __init__(self, activity: str, progress: bool | None) -> None:
        is_seen = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        self.is_shown = is_seen if progress is None else progress
        self.activity, self.ticks = activity, 0
        self.bar: Any = None

    def __call__(self, done: int, parts: int) -> None:
        self.ticks += 1
        if not self.is_shown or self.ticks < QUIET_TICKS:
            return
        if self.bar is None:
            self.bar = tqdm(desc=self.activity, leave=False)
        self.bar.bar_format = "{l_bar}{bar}| {elapsed}" if parts else "{desc}: {elapsed}"
        self.bar.total, self.bar.n = parts, min(done, parts)
        self.bar.refresh()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
        self.bar, self.ticks = None, 0


class Request:
    """Keywords, sorted into those of the request and those of the simulation."""

    def __init__(self, activity: str, kind: str, options: Mapping[str, Any], draw: bool = False):
        typed = {name: as_typed(name, value) for name, value in options.items()}
        progress = typed.pop("progress", None)
        if progress not in (None, True, False):
            raise OptionError(f"progress is {progress!r}, but it must be True, False or None")
        settings = [] if kind == "reading" else [name for name, _ in FIELDS["settings"]]
        self.settings = {name: typed.pop(name) for name in settings if name in typed}
        self.keywords, self.draw, self.watch = typed, draw, Watch(activity, progress)
        self.model: _core.Model | None = None
