# Builds the image with buildah, and runs image_checks.py on its containers. No container engine or registry is needed:
# a minimal Debian with the same release of Python stands in for both of the Dockerfile's base images.
. tests/platforms/common.sh
need_packages buildah
use_scratch image

# The images and containers lie in RUN, in plain folders, so nothing is left mounted.
export CONTAINERS_STORAGE_CONF=$RUN/storage.conf BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
printf '[storage]\ndriver = "vfs"\ngraphroot = "%s"\nrunroot = "%s"\n' "$RUN/images" "$RUN/state" >"$RUN/storage.conf"
trap 'rm -rf --one-file-system "$RUN/images"' EXIT

mapfile -t bases < <(awk '$1 == "FROM" { print $2 }' docker/Dockerfile)
[[ ${bases[0]} =~ ^python:([0-9.]+)-([a-z]+)$ ]] || fail "there is no stand-in for ${bases[0]}."
release=${BASH_REMATCH[1]} suite=${BASH_REMATCH[2]}

for machine in x86_64 aarch64; do
    say "Checking that the pinned versions are all that Python $release needs on $machine, and have wheels"
    "$BIN/uv" pip compile pyproject.toml --constraints docker/constraints.txt --only-binary :all: --quiet --no-header \
        --no-annotate --python "$BIN/python" --python-version "$release" --python-platform "$machine-manylinux_2_36" \
        >"$RUN/$machine.txt"
    ! grep -vxFf docker/constraints.txt "$RUN/$machine.txt" || fail "those are not pinned. Run docker/pin-versions.sh."
done

debian_root "$SCRATCH/base.tar" "$suite" --variant=minbase \
    --include=python3,python3-pip,python3-venv,python-is-python3,ca-certificates
base=$(buildah from scratch)
buildah add --quiet "$base" "$SCRATCH/base.tar" /
buildah copy --quiet "$base" /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ # pip trusts what this machine does.
buildah config --env PIP_CERT=/etc/ssl/certs/ca-certificates.crt --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
[[ $(buildah run "$base" python --version) == "Python $release."* ]] || fail "Debian $suite has no Python $release."
buildah tag "$(buildah commit --quiet --rm "$base")" "${bases[@]}"

say "Building the image"
copy_source "$RUN/source"
timeout 1800 buildah build --pull-never --tag emostream --file "$RUN/source/docker/Dockerfile" "$RUN/source" \
    >"$RUN/build.log" 2>&1 ||
    fail "the image did not build: $(tail -n 30 "$RUN/build.log")"

say "Running its containers"
"$BIN/pytest" tests/platforms/image_checks.py --verbose --tb=short --basetemp "$RUN/checks" -p no:cacheprovider
say "The image passed."
