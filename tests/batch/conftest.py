import pytest

from tests.batch.processes import Processes


@pytest.fixture
def store(tmp_path):
    return tmp_path / "scan.zarr"


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.close()
