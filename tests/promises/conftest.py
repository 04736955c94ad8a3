import pytest

from tests.promises.releases import COMMITS, extract


@pytest.fixture(scope="session", params=COMMITS)
def version(request):
    return request.param


@pytest.fixture(scope="session")
def released(version, tmp_path_factory):
    """The scenarios, examples and configurations of that release, and none of its code."""
    folder = tmp_path_factory.mktemp("released")
    extract(version, folder, "qoslab/catalogue", "examples", "configs")
    (folder / "qoslab/catalogue").rename(folder / "catalogue")
    (folder / "qoslab").rmdir()
    return folder
