from datetime import date

import pytest

from lastgate.tools._simulate.day import Recipe, write_day


@pytest.fixture(scope="session")
def usual_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usual")
    write_day(folder, date(2025, 2, 1), Recipe())
    return folder
