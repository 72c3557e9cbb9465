import pytest

from rideshare import InputError, Selection, read_trips
from tests.rideshare.avenue import AVENUE, requests

TRIPS = requests([(seconds, 100, 101) for seconds in (-1, 0, 0, 599, 600, 600, 600, 600)])


@pytest.mark.parametrize(
    "selection", [Selection(window="08:00-08:10"), Selection(since="2024-01-01 08:00", until="2024-01-01 08:10")]
)
def test_the_start_is_used_and_the_end_left_out(selection):
    assert len(read_trips(TRIPS, AVENUE, selection)) == 3


def test_a_period_of_no_length_is_refused():
    with pytest.raises(InputError, match="must be before --until"):
        read_trips(TRIPS, AVENUE, Selection(since="2024-01-01", until="2024-01-01"))
