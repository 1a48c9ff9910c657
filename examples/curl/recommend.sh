#!/bin/sh
# Publishes a field over HTTP and prints its recommendation as JSON.
#
#   recommend.sh http://127.0.0.1:8080 CASE FIELD
#
# FIELD is a .npy file, a JSON array or bare floats. CASE must be percent-encoded. If no answer comes within a minute,
# as during the bootstrap, only the id is printed, and the same command fetches the answer later.
set -eu
exec curl --silent --show-error --fail-with-body --globoff --upload-file "$3" "$1/api/v1/cases/$2?wait=60"
