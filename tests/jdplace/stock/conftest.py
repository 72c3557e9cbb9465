import pytest


@pytest.fixture(autouse=True)
def few_scenarios(monkeypatch):
    monkeypatch.setattr("jdplace.stock.scenarios._FEWEST_LINES", 3000)
