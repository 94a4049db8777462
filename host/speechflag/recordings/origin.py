"""Where a recording comes from, and what the user should be told about reading it."""

from pathlib import Path


class Origin:
    """A file, or with no path an object in memory. Readers add to its `notes`."""

    def __init__(self, path: Path | None, name: str) -> None:
        self.file = path
        self.name = name
        self.notes: list[str] = []

    def note(self, *notes: str | None) -> None:
        """Remember, once, each thing that the user should be told."""
        for note in notes:
            if note and note not in self.notes:
                self.notes.append(note)
