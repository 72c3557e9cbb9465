"""Two libraries choose among answers that are about as good, and their versions choose differently.

OR-Tools chooses the duties that cover a day, and Shapely the corners of a service area. Recorded rows and printed
examples are those of the versions in the lock file.
"""

from importlib.metadata import version
from pathlib import Path

_LOCKED = (Path(__file__).parent.parent / "requirements-dev.lock").read_text().split()


def is_locked(library):
    return f"{library}=={version(library)}" in _LOCKED
