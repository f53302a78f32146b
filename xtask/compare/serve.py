"""Answers one JSON request a line with the time that a job took, and its result.

The first run of each job is not timed, which leaves out compilation.
"""

import importlib
import json
import sys
import time

# A Dask worker imports this file.
if __name__ == "__main__":
    peer = importlib.import_module(sys.argv[1] + "_jobs")
    job = None
    for line in sys.stdin:
        request = json.loads(line)
        if "kind" in request:
            prepare = getattr(peer, "prepare_" + request["kind"], None)
            job = prepare(request) if prepare else None
            if job:
                job(0)
            reply = {"supported": job is not None}
        else:
            start = time.perf_counter()
            result = job(request["seed"])
            seconds = time.perf_counter() - start
            reply = {"seconds": seconds, "answer": float(result())}
        print(json.dumps(reply), flush=True)
