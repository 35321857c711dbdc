#!/usr/bin/env bash
# Install into .venv, and build the manual as a site, with the tutorial's results. Any warning is an error.
# Usage: jobs/site.sh [FOLDER]    (default: site)
set -euo pipefail
source "$(dirname "$0")/venv.sh"
folder=${1:-site}

install_checkout "$root/.venv" docs
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
export PATH="$root/.venv/bin:$PATH"
# The notebook's results go beside the output, so that is kept in the scratch folder until it is whole.
sphinx-build --quiet --fail-on-warning --conf-dir "$root/docs" --doctree-dir "$scratch/trees" "$root" "$scratch/html"
mkdir -p "$folder"
cp -r "$scratch/html/." "$folder"
echo "Open $folder/index.html"
