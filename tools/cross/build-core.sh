#!/bin/sh
# Usage: build-core.sh PYTHON FOLDER
# Runs setup.py on a copy of the source, with the CC, CFLAGS and LDFLAGS of the environment.
# The package ends up as FOLDER/firmware_py/gasctl.
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
rm -rf "$2"
mkdir -p "$2"
tar -C "$(dirname "$0")/../.." -c --exclude='*.so' --exclude=__pycache__ setup.py cext firmware_py |
    tar -C "$2" -x
cd "$2"
LDSHARED="$CC -shared" "$python" setup.py build_ext --build-lib firmware_py >build.log 2>&1 || true

# setup.py falls back to the plain files, which here would test nothing.
for types in $(cd cext && find gasctl -name '*.pxd'); do
    [ -e "firmware_py/${types%.pxd}.abi3.so" ] || { cat build.log; exit 1; }
done
