"""The result of `run_study`."""

from dataclasses import dataclass
from pathlib import Path

from batchkit.errors import InputError
from batchkit.reading.opening import PathLike
from batchkit.wording import Words
from rideshare.study.answer import in_words
from rideshare.study.facts import StudyFacts
from rideshare.study.outlines import write_outline


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(StudyFacts):
    """A verdict over scenarios. The fields of `Profit` are for the central one, at its best longest wait.

    They are about pairs, as is every field whose name does not say otherwise.
    """

    def write_area(self, path: PathLike) -> None:
        """Write the best service area as GeoJSON. That is the whole city unless a smaller one gains more."""
        if (best := self.best_area) is None:
            raise InputError("This study has no areas. Run it with `Scope(by_area=True)`.")
        properties = {name: best[name] for name in ("service", "share_of_rides", "square_km", "verdict")}
        write_outline(Path(path), self.outlines[best["area"]], properties)

    def in_words(self) -> Words:
        """One answer with its condition, where and when it holds, and what is assumed; then the reasons."""
        return in_words(self)
