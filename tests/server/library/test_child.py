import os
import pickle
import subprocess
from contextlib import closing, suppress

import pytest

from emostream.server.library.child import Child

CALL = pickle.dumps((abs, (-1,)))


def test_calls_do_not_come_on_standard_input_where_they_would_hang_scipy_on_windows(tmp_path):
    with closing(Child(tmp_path)) as child:
        assert os.path.samestat(child.call(os.fstat, 0), os.stat(os.devnull))  # noqa: PTH116


@pytest.mark.parametrize("last_bytes", [CALL, CALL[:-5]], ids=["awaiting an answer", "sending a call"])
def test_its_folder_is_removed_when_the_server_dies_in_the_middle_of_a_call(tmp_path, last_bytes):
    (scratch := tmp_path / "scratch").mkdir()
    child = Child(scratch)
    assert child.call(abs, -1) == 1
    with child._process as process:
        process.stdout.close()
        process.stdin.write(last_bytes)
        process.stdin.flush()
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
    assert not scratch.exists()
