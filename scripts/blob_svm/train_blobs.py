"""Trains the blob classifier with libsvm, on the blobs.txt files that `plumbline detect --labels` writes."""

import argparse
import sys
import zlib
from pathlib import Path

import numpy as np
from libsvm import svmutil
from numpy.typing import NDArray
from safetensors.numpy import save

Floats = NDArray[np.float64]
CLASSES = ("other", "vehicle", "pedestrian")
PAIRS = ((0, 1), (0, 2), (1, 2))
FEATURES = 16


def read_blobs(paths: list[Path]) -> Floats:
    """A row for each blob: its class, and its features."""
    rows = []
    for path in paths:
        for number, line in enumerate(path.read_text(errors="replace").splitlines(), 1):
            try:
                row = [float(word.rpartition(":")[2]) for word in line.split()]
            except ValueError:
                row = []
            if len(row) != 1 + FEATURES or row[0] not in range(len(CLASSES)) or not np.isfinite(row).all():
                sys.exit(f"{path}: line {number}: not a class from 0 to 2 with {FEATURES} features")
            rows.append(row)
    return np.array(rows).reshape(-1, 1 + FEATURES)


def compressed(features: Floats) -> Floats:
    """As host/detect/classifier.c does."""
    lengths = np.abs(features)
    lengths[:, 4:10] **= 0.5
    evened: Floats = np.sqrt(lengths + 0.1) - np.sqrt(0.1)
    evened[:, 0] = lengths[:, 0] ** 0.125
    return np.copysign(evened, features)


def varied(features: Floats, spread: float, random: np.random.Generator) -> Floats:
    """As if each blob were of another size along each axis, and returned more or fewer points."""
    x, y, z = np.exp(random.normal(0, spread, (3, len(features))) * [[1], [1.5], [0.6]])
    same = np.ones_like(x)
    count = np.exp(random.normal(0, 3 * spread, len(features)))
    factors = [count, same, same, z, x * x, y * y, z * z, x * y, x * z, y * z, x, y, z, z, y, x]
    result: Floats = features * np.stack(factors, axis=1)
    return result


def dense_pairs(model: svmutil.svm_model) -> tuple[Floats, Floats]:
    """libsvm's packed coefficients as a row of weights, and a bias, for each of PAIRS."""
    order = model.get_labels()
    coefficients = np.array(model.get_sv_coef())
    owners = np.repeat(range(len(order)), model.nSV[: len(order)])
    weights = np.zeros((len(PAIRS), len(owners)))
    biases = np.zeros(len(PAIRS))
    for theirs, (i, j) in enumerate(PAIRS):
        ours = PAIRS.index((min(order[i], order[j]), max(order[i], order[j])))
        sign = 1 if order[i] < order[j] else -1
        weights[ours] = sign * (coefficients[:, j - 1] * (owners == i) + coefficients[:, i] * (owners == j))
        biases[ours] = sign * model.rho[theirs]
    return weights, biases


def write_model(path: Path, tensors: dict[str, Floats]) -> None:
    narrow = {name: np.ascontiguousarray(values, np.float32) for name, values in tensors.items()}
    plain = save(narrow)
    data = plain[8 + int.from_bytes(plain[:8], "little") :]
    temporary = path.with_name(path.name + ".tmp")
    temporary.write_bytes(save(narrow, {"plumbline_blob_svm": "1", "crc32": f"{zlib.crc32(data):08x}"}))
    temporary.replace(path)


def print_scores(truth: Floats, said: Floats) -> None:
    for number, name in enumerate(CLASSES):
        both = np.sum((truth == number) & (said == number))
        print(
            f"{name}: {np.sum(truth == number)} held out, precision {both / max(np.sum(said == number), 1):.3f}, "
            f"recall {both / max(np.sum(truth == number), 1):.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blobs", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--samples", type=int, default=12000, help="at most; time per frame grows with them")
    parser.add_argument("--cost", type=float, default=8)
    parser.add_argument("--gamma", type=float, default=0.06)
    parser.add_argument("--vary", type=float, default=0.1, help="how much sizes are varied; 0 for not at all")
    options = parser.parse_args()
    random = np.random.default_rng(1)
    blobs = read_blobs(options.blobs)
    # Neighbouring frames show the same objects, so the end is held out, and not a random part.
    blobs, held_out = np.split(blobs, [len(blobs) * 9 // 10])
    blobs = random.permutation(blobs)[: options.samples]
    for number, name in enumerate(CLASSES):
        if not np.any(blobs[:, 0] == number):
            sys.exit(f"there is no blob of class {number} ({name}) to train on")
    samples = compressed(varied(blobs[:, 1:], options.vary, random))
    means, scales = samples.mean(axis=0), samples.std(axis=0) + 1e-3
    samples = (samples - means) / scales
    model = svmutil.svm_train(blobs[:, 0], samples, f"-q -m 500 -c {options.cost} -g {options.gamma}")
    said = svmutil.svm_predict([], (compressed(held_out[:, 1:]) - means) / scales, model, "-q")[0]
    print_scores(held_out[:, 0], np.array(said))
    weights, biases = dense_pairs(model)
    vectors = samples[np.array(model.get_sv_indices()) - 1]
    tensors = {"vectors": vectors, "weights": weights, "biases": biases, "means": means, "scales": scales}
    write_model(options.output, tensors | {"gamma": np.array([options.gamma])})
    print(f"{len(vectors)} support vectors of {len(samples)} samples")


if __name__ == "__main__":
    main()
