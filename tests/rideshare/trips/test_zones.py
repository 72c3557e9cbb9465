import shutil

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import rideshare
from rideshare import InputError, Selection, read_trips

WEST, EAST = "-35.004,35.001", "-34.996,35.002"
ENDS = "pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude"
LAYOUTS = {
    "2009": f"Trip_Pickup_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat\n\r\nTIME,{WEST},{EAST}\r\n",
    "2014": f"vendor_id, pickup_datetime, {ENDS.replace(',', ', ')}\n\r\nV,TIME,{WEST},{EAST}\r\n",
    "2015": f"tpep_pickup_datetime,tpep_dropoff_datetime,{ENDS}\r\nTIME,,{WEST},{EAST}\r\n",
    "late 2016": "VendorID,tpep_pickup_datetime,PULocationID,DOLocationID,total_amount\r\n1,TIME,1,2,9,,\r\n",
    "green": "lpep_pickup_datetime,PULocationID,DOLocationID\nTIME,1,2\n",
    "high volume": "request_datetime,pickup_datetime,PULocationID,DOLocationID\nTIME,2020-01-01 00:00:00,1,2\n",
}


@pytest.fixture(scope="module")
def network():
    return rideshare.read_network(rideshare.generate(nodes=100, trips=1).graph)


@pytest.fixture(scope="module")
def zones(tmp_path_factory):
    """A projected shapefile in a subfolder of a zip. Zone 2 has two polygons, and zone 3 no streets."""
    folder = tmp_path_factory.mktemp("zones")
    boxes = [(-35.1, 34.9, -35, 35.1), (-35, 34.9, -34.9, 35), (-35, 35, -34.9, 35.1), (-34, 34, -33.9, 34.1)]
    polygons = geopandas.GeoDataFrame(
        {"OBJECTID": [9, 8, 7, 6], "LocationID": [1, 2, 2, 3]}, geometry=[shapely.box(*box) for box in boxes], crs=4326
    )
    (folder / "all/zones").mkdir(parents=True)
    polygons.to_crs(32625).to_file(folder / "all/zones/zones.shp")
    return shutil.make_archive(folder / "zones", "zip", folder / "all")


def test_every_tlc_layout_alone_and_together(tmp_path, network, zones):
    for name, text in LAYOUTS.items():
        (tmp_path / f"{name}.csv").write_bytes(text.replace("TIME", "2016-02-22 08:15:00").encode())
    for source in [*tmp_path.iterdir(), tmp_path]:
        trips = read_trips(source, network, Selection(zones=zones, window="08:00-09:00"))
        assert len(trips) == (len(LAYOUTS) if source == tmp_path else 1)
        assert (network.longitude[trips.origin] < -35).all() and (network.longitude[trips.destination] > -35).all()


def test_zone_draws_are_seeded_spread_and_blind_to_row_order(network, zones):
    frame = pd.DataFrame(
        {
            "request_time": pd.date_range("2024-01-01", periods=1000, freq="s"),
            "PULocationID": 2.0,
            "DOLocationID": [1, 2, 3, 264] * 250,
        }
    )
    trips = read_trips(frame, network, Selection(zones=zones))
    assert trips.account.rows_dropped == {"unknown zone": 250, "zone off the network": 250}
    assert set(trips.origin) == set(np.flatnonzero(network.longitude > -35))
    assert list(read_trips(frame[::-1], network, Selection(zones=zones)).origin) == list(trips.origin)
    assert list(read_trips(frame, network, Selection(zones=zones), seed=1).origin) != list(trips.origin)
    with pytest.raises(InputError, match=r"--zones.*taxi_zones\.zip"):
        read_trips(frame, network)
