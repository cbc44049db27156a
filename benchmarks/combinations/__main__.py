"""The same business, described in several ways. From benchmarks/: python -m combinations [FIRST LAST]"""

import sys
import time
from collections import defaultdict

import numpy as np

from combinations.check import check


def main(first=0, last=300):
    by_kind, failed = defaultdict(list), 0
    for number in range(first, last):
        start = time.perf_counter()
        try:
            found = check(number)
        except Exception as error:  # a refusal or a crash is a finding too
            print(f"{number}: FAULT {error!r}", flush=True)
            failed += 1
            continue
        by_kind[found["features"]["kind"]].append(found)
        failed += bool(found["faults"])
        worst, seconds = max(map(abs, found["gaps"].values())), time.perf_counter() - start
        print(
            f"{number}: {found['features']['kind']}, truth {found['distance']:+.1f}, gap {worst:.1f}, {seconds:.0f} s"
        )
        if found["faults"]:
            print(f"{number}: FAULT {'; '.join(found['faults'])}. {found['features']}", flush=True)
    print("kind | cases | comparisons | largest gap | truth within 1.96 | parts from the plain figure")
    for kind, cases in by_kind.items():
        gaps = np.abs([gap for case in cases for gap in case["gaps"].values()])
        held, parts = sum(abs(case["distance"]) < 1.96 for case in cases), sum(case["parts"] for case in cases)
        print(f"{kind} | {len(cases)} | {len(gaps)} | {gaps.max():.1f} | {held} | {parts}")
    print(f"{failed} of {last - first} combinations have a fault.")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
