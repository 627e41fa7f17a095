"""Ground removal against Patchwork++

python bench/peers/ground.py [CASE_FOLDER...]

The peer has its default settings, which are made for KITTI. Points count from 3 to 50 m, in the scans that
have labels.
"""

from functools import partial

import numpy as np
from case import scans_of_cases, source
from common import Array, describe, installed, print_table, time_in_turns

GROUND_CLASSES = [40, 44, 48, 49, 60, 72]
pypatchworkpp = installed("pypatchworkpp")


def f1(said: Array, truly: Array) -> float:
    return float(2 * np.sum(said & truly) / (said.sum() + truly.sum()))


def main() -> None:
    peer = pypatchworkpp.patchworkpp(pypatchworkpp.Parameters())
    rows = []
    for case, path, scan, _ in scans_of_cases():
        labels = case.folder / f"truth/labels/{path.stem}.label"
        if not labels.exists():
            continue
        classes = np.fromfile(labels, "<u4") & 0xFFFF
        ranges = np.linalg.norm(scan, axis=1)
        scored = (classes > 1) & (ranges > 3) & (ranges < 50)
        with_intensity = np.column_stack([scan, np.ones(len(scan))]).astype(np.float32)
        times = time_in_turns(
            [partial(case.engine.ground, scan), partial(peer.estimateGround, with_intensity)], 5
        )
        theirs = np.zeros(len(scan), bool)
        theirs[peer.getGroundIndices()] = True
        truly = np.isin(classes, GROUND_CLASSES)[scored]
        rows.append([f1(case.engine.ground(scan)[scored], truly), f1(theirs[scored], truly), *times])
    describe(__doc__, source())
    if not rows:
        print("No case has truth/labels.")
        return
    our_f1, their_f1, ours, other = map(float, np.median(rows, axis=0))
    print_table(
        [f"{len(rows)} scans", "median F1", "median ms", "plumbline's share of that time"],
        [["plumbline", our_f1, 1000 * ours, 1.0], ["Patchwork++", their_f1, 1000 * other, ours / other]],
    )


if __name__ == "__main__" and pypatchworkpp:
    main()
