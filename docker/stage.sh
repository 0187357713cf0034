#!/bin/sh
# Install packages under /staged, from which an image's last stage copies them without the wheels.
set -eu

wheels="$(dirname "$0")/wheels"
if ls "$wheels"/*.whl >/dev/null 2>&1; then
  set -- --no-index --find-links "$wheels" "$@"
fi

export PIP_BREAK_SYSTEM_PACKAGES=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
python3 -m pip install --root /staged --ignore-installed --no-cache-dir --no-compile --no-warn-script-location "$@"

# These images run read-only, so every start would compile again what is not compiled here.
# Packages' own tests are left out, and a file that does not compile fails only if it is imported.
python3 -m compileall -qq -j 0 -s /staged -p / -x '/tests/' /staged || true
