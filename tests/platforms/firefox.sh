# Uses the dashboard in Debian's Firefox, which Playwright cannot drive. Arguments go to pytest, such as `-k overlay`.
source tests/platforms/common.sh
need_packages firefox-esr fonts-dejavu-core
use_scratch firefox

say "Using the dashboard in $(firefox-esr --version)"
SCREENSHOTS=$RUN PYTHONPATH=tests/platforms "$BIN/python" -m pytest tests/platforms/firefox.py --basetemp="$RUN/pytest" "$@"
say "Passed. The screenshots are in $RUN"
