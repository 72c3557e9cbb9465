"""How to read trip files."""

from dataclasses import dataclass

from batchkit.reading.schema import FileOptions


@dataclass(frozen=True, kw_only=True)
class ReadOptions(FileOptions):
    """How to read trip files, for whatever they leave ambiguous. Fields are named as the flags.

    Parameters
    ----------
    {shared}
    merge_case, value_per
        As in `jdplace.ReadOptions`, so that one object serves both tools. They mean nothing for trips.

    Raises
    ------
    InputError
        If a choice, encoding or time zone is not known.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.ReadOptions(columns={"request_time": "Booked"}, timezone="America/Chicago").timezone
    'America/Chicago'
    """

    merge_case: bool = False
    value_per: str | None = None
