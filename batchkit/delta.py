"""The files that a Delta table holds now, and their partitions, according to its log."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from batchkit.errors import InputError

LOG = "_delta_log"
_HARMLESS_FEATURES = {"columnMapping", "deletionVectors", "timestampNtz", "vacuumProtocolCheck"}
"""The first two are refused where a table makes use of them. The others change nothing for a reader of Parquet."""


def table_of(path: Path) -> Path | None:
    """The Delta table that a file or folder is, or lies in."""
    whole = path.resolve()
    return next((folder for folder in (whole, *whole.parents) if (folder / LOG).is_dir()), None)


def live_files(folder: Path) -> dict[Path, dict[str, str | None]]:
    """Replay the log from its first commit. A log that needs more than adding and removing files is refused."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{folder}: this Delta table cannot be read, as {cause}. Export it as plain Parquet.")

    commits = sorted((folder / LOG).glob("[0-9]" * 20 + ".json"))
    if not commits or [int(commit.stem) for commit in commits] != list(range(len(commits))):
        raise refusal("its log does not go back to the first commit")
    live: dict[str, dict[str, Any]] = {}
    try:
        for commit in commits:
            actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
            for action in sorted(actions, key=lambda action: "add" in action):
                settings = action.get("metaData", {}).get("configuration") or {}
                if settings.get("delta.columnMapping.mode", "none") != "none":
                    raise refusal("it maps column names")
                protocol = action.get("protocol", {})
                unknown = set(protocol.get("readerFeatures") or ()) - _HARMLESS_FEATURES
                if unknown or protocol.get("minReaderVersion", 1) > 3:
                    raise refusal(f"it needs a reader with {', '.join(sorted(unknown)) or 'a newer protocol'}")
                if "remove" in action:
                    live.pop(unquote(action["remove"]["path"]), None)
                if "add" in action:
                    live[unquote(action["add"]["path"])] = action["add"]
    except (json.JSONDecodeError, UnicodeError, KeyError, AttributeError, TypeError) as error:
        raise refusal("its log is damaged") from error
    if any(added.get("deletionVector") for added in live.values()):
        raise refusal("it has deletion vectors")
    if missing := [name for name in live if not (folder / name).is_file()]:
        raise refusal(f"it lacks {missing[0]!r}")
    return {(folder / name).resolve(): live[name].get("partitionValues") or {} for name in sorted(live)}
