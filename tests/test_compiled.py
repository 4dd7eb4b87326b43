import subprocess
import sys

NOWHERE_TO_WRITE = """
import tempfile
import numba
def refuse(*_, **__):
    raise PermissionError
tempfile.TemporaryFile = refuse  # numba tries each folder with one
from proteos.etl.readers import arrays
print(arrays.decode("dQ==", "", False, "pic"))"""


def test_kernels_run_where_no_folder_can_keep_them_and_the_user_is_told():
    done = subprocess.run([sys.executable, "-c", NOWHERE_TO_WRITE], capture_output=True, text=True)
    assert done.stdout.strip() == "[5.]" and "NUMBA_CACHE_DIR" in done.stderr
