#!/bin/sh
# Usage: build-arm.sh PYTHON FOLDER
# Cross-compiles the core into FOLDER/core, for the Python that fetch-python.sh put into FOLDER.
# That Python names the compiler and the base flags, as it would on a board.
set -eu
folder=$(cd "$2" && pwd)
ask() { "$folder/python" -c "import sysconfig; print(sysconfig.$1)"; }

CC=$(ask "get_config_var('MULTIARCH')")-gcc
command -v "$CC" >/dev/null || { echo "$CC is missing. See docs/reference/runtimes.md." >&2; exit 2; }
include=$folder/root/usr/include
CFLAGS="$(ask "get_config_var('CFLAGS')") -I'$include/python$(ask "get_python_version()")'"
CFLAGS="$CFLAGS -idirafter '$include'"
if [ "$CC" = arm-linux-gnueabihf-gcc ]; then
    # Debian's armhf is ARMv7, and Raspberry Pi OS's is ARMv6. The compiler's start files and
    # static libgcc are ARMv7 too, so leave out the one and take the other from the box.
    CFLAGS="$CFLAGS -marm -march=armv6+fp"
    # The kernel of a Raspberry Pi 5 has pages of 16 KiB.
    export LDFLAGS="-nostartfiles -shared-libgcc -Wl,-z,max-page-size=16384"
fi
_PYTHON_HOST_PLATFORM=$(ask "get_platform()")
export CC CFLAGS _PYTHON_HOST_PLATFORM
exec "$(dirname "$0")/build-core.sh" "$1" "$folder/core"
