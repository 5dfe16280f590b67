import pytest

from mvcheck.results.records import Figure


@pytest.fixture(scope="session")
def figure():
    def of(*series, **fields):
        return Figure(title="", xlabel="x", ylabel="y", series=series, **fields)

    return of
