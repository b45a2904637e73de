import os
from contextlib import closing

from emostream.server.library.child import Child


def test_calls_do_not_come_on_standard_input_where_they_would_hang_scipy_on_windows(tmp_path):
    with closing(Child(tmp_path)) as child:
        assert os.path.samestat(child.call(os.fstat, 0), os.stat(os.devnull))  # noqa: PTH116
