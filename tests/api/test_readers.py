"""Workbooks and Parquet are read in a child process, whose end is not the API's."""

import threading

import pytest

from tests.support.hungry import FILES
from tests.support.service import eventually, running
from tests.support.tables import FORMATS

PLAIN = FORMATS["xlsx"](["a", "b"], [[1, 2], [3, 5]])


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_unpacks_to_gigabytes_gets_an_answer_or_a_refusal(service, name):
    make, expected = FILES[name]
    if isinstance(expected, str):
        assert expected in service.refused(422, "POST", "/datasets", content=make())
    else:
        assert service.ok("POST", "/datasets", content=make())["rows"] == expected
    assert service.ok("POST", "/datasets", content=PLAIN)["rows"] == 2


def test_a_reader_is_used_again_replaced_when_it_dies_and_gone_with_the_api(sqlite_launcher):
    server = sqlite_launcher.serve(workers=0)
    for _ in range(3):
        server.api.ok("POST", "/datasets", content=PLAIN)
    (reader,) = server.descendants()
    reader.kill()
    eventually(lambda: not running([reader]))
    assert server.api.ok("POST", "/datasets", content=PLAIN)["rows"] == 2
    family = server.descendants()
    server.popen.kill()
    eventually(lambda: not running(family))


def test_a_file_is_not_blamed_for_a_reader_that_dies_before_taking_it(sqlite_launcher):
    server = sqlite_launcher.serve(workers=0)
    server.api.ok("POST", "/datasets", content=PLAIN)
    (reader,) = server.descendants()
    reader.suspend()  # Like one that is still dying, it looks alive and will never answer.
    threading.Timer(1, reader.kill).start()
    assert server.api.ok("POST", "/datasets", content=PLAIN)["rows"] == 2
