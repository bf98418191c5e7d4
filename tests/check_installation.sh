#!/usr/bin/env bash
# Install the committed tree as a wheel and from git, without extras, and run the main job with each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$root" source
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir wheels ./source

for requirement in "$scratch"/wheels/*.whl "git+file://$root"; do
    folder=$(mktemp -d "$scratch/use.XXXX")
    "${PYTHON:-python3}" -m venv "$folder/env"
    mkdir "$folder/empty" && cd "$folder/empty"
    ../env/bin/pip install --quiet "$requirement"
    for package in _sashimi_base merger_trees orbits tidal sashimi_like; do
        test -f ../env/lib/python*/site-packages/$package/py.typed
    done
    ../env/bin/sashimi-like run --host-mass "10^14.2 Msun/h" --cosmology bolshoi --hosts 200 -o run.h5
    ../env/bin/sashimi-like overmerging run.h5 -o figure1.png
    test -s figure1.png
    ../env/bin/sashimi-like info run.h5 --bibtex > references.bib
done
echo "Both installations work."
