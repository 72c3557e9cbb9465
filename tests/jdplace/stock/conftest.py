import pytest


@pytest.fixture(autouse=True)
def few_scenarios(monkeypatch):
    monkeypatch.setattr("jdplace.stock.past._FEWEST_LINES", 3000)
