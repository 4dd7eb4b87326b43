import pytest

from proteos.engines.running.background import in_background


def test_an_error_reaches_whoever_asks_for_the_result():
    with pytest.raises(ZeroDivisionError):
        in_background(lambda: 1 / 0).result()
