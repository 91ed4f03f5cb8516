import pytest

from scanner.batch import heartbeat
from scanner.batch.cluster import dispatch, driver, health
from tests.batch.cluster.fleet import start_fleet


@pytest.fixture
def fleet(tmp_path, monkeypatch):
    """With patience of seconds, where the product has tens of them."""
    monkeypatch.setattr(health, "SILENCE_SECONDS", 4)
    monkeypatch.setattr(health, "RETRY_SECONDS", (0.5, 4))
    monkeypatch.setattr(dispatch, "OVERDUE_SECONDS", 2)
    monkeypatch.setattr(driver, "REPORT_SECONDS", 0.25)
    monkeypatch.setattr(heartbeat, "POLL_SECONDS", 0.25)
    monkeypatch.setattr(heartbeat, "BEAT_SECONDS", 0.25)
    with start_fleet(tmp_path) as started:
        yield started
