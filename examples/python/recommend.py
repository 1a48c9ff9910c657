#!/usr/bin/env python3
"""Publishes a field over HTTP and prints its recommendation as JSON. It needs only Python's standard library.

usage: recommend.py http://127.0.0.1:8080 CASE FIELD.txt

FIELD.txt holds a number for each node, in the mesh's order.
"""
import json
import struct
import sys
import time
import urllib.error
import urllib.parse
import urllib.request


def recommend(service, case, values, patience=600):
    """Returns the recommendation for a field. Sending a case again is harmless, so it just asks until it has one."""
    request = urllib.request.Request(
        f"{service}/api/v1/cases/{urllib.parse.quote(case, safe='')}?wait=30",
        data=struct.pack(f"<{len(values)}d", *values),
        headers={"Content-Type": "application/octet-stream"},
        method="PUT",
    )
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        try:
            with urllib.request.urlopen(request, timeout=60) as response:
                if response.status == 200:  # 202 means stored, but not yet answered
                    return json.load(response)
        except urllib.error.HTTPError as error:
            if error.code != 503:
                raise ValueError(json.load(error)["error"]) from None
            time.sleep(int(error.headers.get("Retry-After", 1)))
    raise TimeoutError(f"no answer for {case!r} yet; `romstream status` says what the campaign waits for")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        with open(sys.argv[3]) as file:
            field = [float(word) for word in file.read().split()]
        print(json.dumps(recommend(sys.argv[1], sys.argv[2], field)))
    except (OSError, ValueError) as error:
        sys.exit(str(error))
