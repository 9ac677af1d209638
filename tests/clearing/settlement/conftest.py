import pytest

from feeds import Written


@pytest.fixture
def settled(tmp_path):
    return lambda *feed, rule=None: Written(tmp_path, feed, rule)
