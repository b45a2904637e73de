# Installs exactly the declared minimum of each library, and runs the tests that lean most on the libraries.
# Arguments go to pytest in place of that selection: `bash tests/platforms/minimums.sh tests` runs the whole suite.
source tests/platforms/common.sh
use_scratch minimums
environment=$SCRATCH/environment
export NUMBA_CACHE_DIR=$SCRATCH/kernels EMOSTREAM_TEST_DATA=${EMOSTREAM_TEST_DATA:-$REPOSITORY/../shared/data}

say "Installing the minimums"
# The extra with PyTorch is left out: its usual build is several GB.
"$BIN/python" tests/platforms/pin_minimums.py bench cluster >"$RUN/minimums.txt"
copy_source "$RUN/source"
[ -e "$environment" ] || "$BIN/uv" venv --quiet --python "$BIN/python" "$environment"
"$BIN/uv" pip install --quiet --python "$environment" --exact --requirements "$RUN/minimums.txt" \
    --build-constraints "$RUN/minimums.txt" --editable "$RUN/source[bench,cluster]" \
    hdf5storage httpx hypothesis mne-bids playwright pybv pyriemann pytest pytest-timeout pywavelets pyxdf xlsxwriter

[ $# -gt 0 ] || set -- tests/bench/test_measures.py tests/cli/test_{help,reading_commands}.py \
    tests/server/{library/test_uploads,outputs/test_mqtt,wearers/test_store,web/test_deadline,web/test_subscribers}.py \
    tests/streaming/{dsp,features,files,recordings/export,sources/osc/test_packets.py} \
    tests/streaming/recordings/readers/test_{edf,matlab_73,mne_formats,vendor_formats}.py \
    tests/streaming/sources/{lsl/test_marker_inlet,test_brainflow}.py \
    tests/training/{estimators,parallel,recipes/test_published.py,test_training_commands.py,test_wrap.py}

say "Testing"
cd "$RUN/source"
# Old releases warn of what newer ones beside them have deprecated.
timeout --foreground 30m "$environment/bin/python" -m pytest --quiet -W default --disable-warnings -r fE "$@"
say "Passed"
