"""Keeping to the trips within a service area."""

import shapely

import rideshare
from tests.rideshare import avenue


def test_an_end_is_in_the_area_by_its_own_place_and_not_by_its_node(tmp_path):
    """The area ends 14 m short of node 103, and 14 m beyond node 101."""
    (tmp_path / "area.geojson").write_text(shapely.to_geojson(shapely.box(10.0098, 49.9, 10.0298, 50.1)))
    table = avenue.requests([(0, 102, 103), (61, 102, 103), (122, 102, 101), (183, 102, 101)])
    table = table.assign(dropoff_longitude=[10.0295, 10.03, 10.0095, 10.01], trip_id=list("abcd"))
    trips = rideshare.read_trips(table, avenue.AVENUE, rideshare.Selection(area=tmp_path / "area.geojson"))
    assert trips.ids.to_pylist() == ["a", "d"]
