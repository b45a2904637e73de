#!/bin/sh
# install.sh SOURCE PREFIX: installs the pinned versions in PREFIX, with these steps in PREFIX/steps.
set -eu
source=$1 prefix=$2
python=$prefix/bin/python

[ -x "$python" ] || python3 -m venv --without-pip "$prefix"
python3 -m pip --python "$python" install --no-cache-dir --constraint "$source/docker/constraints.txt" "$source"
cp -R "$source/docker/steps" "$prefix/"

# The libraries' own test suites are large, and nothing imports them.
for library in matplotlib numba scipy sklearn; do
    for folder in "$prefix"/lib/python*/site-packages/$library; do
        [ ! -d "$folder" ] || find "$folder" -type d -name tests -prune -exec rm -r {} +
    done
done
sh "$prefix/steps/native-libraries.sh" "$python"
