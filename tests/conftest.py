from pathlib import Path

import pytest
from folding_storage import mounted
from hypothesis import HealthCheck, settings
from pictures import photo_jpeg

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def jpeg():
    return photo_jpeg()


@pytest.fixture(scope="session")
def corpus():
    folder = Path(__file__).parents[2] / "shared" / "corpus"
    if not folder.is_dir():
        pytest.skip("the image corpus is not at ../shared/corpus")
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def folding(tmp_path_factory):
    """Storage that folds letter case and Unicode forms."""
    with mounted(tmp_path_factory.mktemp("folding")) as point:
        yield point
