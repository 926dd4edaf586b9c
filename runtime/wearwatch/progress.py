"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress


@contextmanager
def progress_bar(title: str, steps: int, *, visible: bool = True) -> Iterator[Callable[[str], None]]:
    """Yields a function to call after each step, with a note such as the loss."""
    with Progress(console=Console(stderr=True), disable=not visible, refresh_per_second=2) as progress:
        task = progress.add_task(escape(title), total=steps)
        yield lambda note: progress.update(task, advance=1, description=escape(f"{title} {note}"))
