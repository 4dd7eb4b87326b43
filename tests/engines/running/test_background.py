import threading

import pytest

from proteos.engines.running.background import SpareTime, in_background


def test_an_error_reaches_whoever_asks_for_the_result():
    with pytest.raises(ZeroDivisionError):
        in_background(lambda: 1 / 0).result()


def test_spare_time_gives_the_first_batches_in_order_and_leaves_the_rest():
    reached, may_end = threading.Event(), threading.Event()

    def square(number):
        if number == 2:
            reached.set()
            may_end.wait()
        return number**2

    spare = SpareTime(square, range(10))
    reached.wait()
    threading.Timer(0.5, may_end.set).start()
    assert spare.stop() == [0, 1, 4]
