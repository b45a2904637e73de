"""Runs Python for Windows under Wine, with a pseudo-terminal as its console."""

import os
import pty
import re
import shutil
import subprocess
import termios
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from support.service import Server, eventually

WAIT_S = 300
_ENVIRONMENT = {
    "PATH": "/usr/bin:/bin",
    "HOME": "/root",
    "LANG": "C.UTF-8",
    "WINEPREFIX": "/w/prefix",
    "WINEDEBUG": "-all",
    # No installers of Mono or Gecko, no debugger after a crash, and Microsoft's C runtime in place of Wine's.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b",
    "WINEPATH": r"Z:\w\python;Z:\w\python\Library\bin",
    "LSLAPICFG": r"Z:\w\lsl_api.cfg",
    "NUMBA_CACHE_DIR": r"Z:\w\kernels",
}


class Wine:
    """The root folder that windows.sh has made."""

    def __init__(self, root):
        self.root = Path(root)
        shutil.copy(os.environ["LSLAPICFG"], self.root / "w/lsl_api.cfg")
        prefix, quiet = self.root / "w/prefix", {"env": _ENVIRONMENT, "check": True, "stderr": subprocess.DEVNULL}
        prefix.mkdir(exist_ok=True)
        subprocess.run(self._inside(self.root, "/usr/lib/wine/wineserver64", "--persistent"), **quiet)
        subprocess.run(self._inside(self.root, "/usr/lib/wine/wine64", "wineboot"), **quiet)
        # Debian's Wine takes this library from another package, whose setup has not been run.
        shutil.copy(self.root / "usr/x86_64-w64-mingw32/lib/zlib1.dll", prefix / "drive_c/windows/system32")

    def path(self, path):
        """A path in the root folder, as Windows writes it."""
        return str(PureWindowsPath("Z:/", path.relative_to(self.root)))

    @contextmanager
    def console(self, folder, *arguments):
        """Start ``python.exe`` with these arguments, and kill it at the end of the block."""
        command = self._inside(folder, "/usr/lib/wine/wine64", "/w/python/python.exe", *map(str, arguments))
        console = Console(command, folder)
        try:
            yield console
        except BaseException:
            print(f"The console of {arguments} showed:\n{console.log}")
            raise
        finally:
            console.close()

    def _inside(self, folder, *command):
        return [shutil.which("unshare"), f"--root={self.root}", f"--wd=/{folder.relative_to(self.root)}", *command]


class Console(Server):
    """A program at a terminal. If it is ``emostream serve``, it can be asked as any test's server is."""

    def __init__(self, command, folder):
        self.folder, self._shown = folder, bytearray()
        self._keyboard, terminal = pty.openpty()
        termios.tcsetwinsize(terminal, (50, 1000))
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
        self.process = subprocess.Popen(["setsid", "--ctty", *command], env=_ENVIRONMENT, **streams)
        os.close(terminal)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def log(self):
        """What the console has shown, without its control sequences. Wine moves the cursor over spaces."""
        text = re.sub(r"\x1b\[(\d*)C", lambda move: " " * int(move[1] or 1), self._shown.decode(errors="replace"))
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|\r", "", text)

    def wait_for(self, text, times=1):
        eventually(lambda: self.log.count(text) >= times or self.process.poll() is not None, WAIT_S)
        assert self.log.count(text) >= times, f"it ended without saying {text!r}"

    def wait_until_ready(self):
        self.wait_for("Serving on")
        super().wait_until_ready()

    def type(self, keys):
        os.write(self._keyboard, keys.encode())

    def ctrl_c(self, status, at_prompt=False):
        """Press Ctrl-C, which Wine hands to the console's processes as CTRL_C_EVENT, and expect a quick end.

        Windows also cancels the reading of a line. Wine does not, so at a prompt Enter follows.
        """
        self.type("\x03")
        if at_prompt:
            time.sleep(3)
            self.type("\r")
        return self.finished(status, wait_s=20)

    def finished(self, status=0, wait_s=WAIT_S):
        """Wait for the end, check the exit status, and return all that was shown."""
        assert self.process.wait(wait_s) == status, f"the exit status is {self.process.returncode}, not {status}"
        self._reader.join(5)
        assert "Traceback" not in self.log and "Exception ignored" not in self.log
        return self.log

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._keyboard)

    def _read(self):
        with suppress(OSError):  # Every process has left the terminal.
            while shown := os.read(self._keyboard, 2**16):
                self._shown += shown
