"""Seeded mutations of model files and logs. Checksums and chains are mended, so that the readers go deep.

Each generator yields "refused" or "accepted". Any other outcome escapes as an exception.
"""

import copy
import hashlib
import random

import numpy as np

import screening
from screening.model import archive
from screening.model.model import from_bytes
from tests.support.logs import read_log, write_rechained

ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1,
    2**63,
    0.5,
    -1e308,
    1e308,
    5e-324,
    "",
    "x",
    "open",
    [],
    [[]],
    {},
    {"a": 1},
]


def mutate_json(value, rng):
    """Replace, remove or add one value, at any depth."""
    while True:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if not (isinstance(value[key], dict | list) and value[key] and rng.random() < 0.85):
            break
        value = value[key]
    if rng.random() < 0.1:
        del value[key]
    else:
        value[key] = rng.choice(ODD_VALUES)


def mutate_array(array, rng):
    array = array.copy()
    if rng.random() < 0.4 or not array.size or not array.ndim:
        flat = array.ravel()
        return rng.choice(
            [flat[:-1], flat[:0], flat[None], np.tile(flat, 2), flat.astype(bool), np.float64(1)]
        )
    odd = [np.nan, np.inf, -1e308, 1e308, -1, 0.5] if array.dtype.kind == "f" else [-1, 0, 1, 100, 127]
    with np.errstate(all="ignore"):
        array.flat[rng.randrange(array.size)] = np.array(rng.choice(odd)).astype(array.dtype)
    return array


def mutate_bytes(data, rng):
    at, span = rng.randrange(len(data)), rng.choice([1, 1, 8, 1000])
    return (
        data[:at]
        + rng.choice([b"", rng.randbytes(span), b"[" * span, b"9" * span, b"\n"])
        + data[at + span :]
    )


def mutated_models(model, seed, count):
    rng = random.Random(seed)
    cohort = [model.schema.show(row) | {"id": n} for n, row in enumerate(model.trial.inputs[:9].tolist())]
    cohort = {name: [row[name] for row in cohort] for name in cohort[0]}
    for _ in range(count):
        description, arrays = archive.unpack(model.data)
        how = rng.randrange(3)
        if how == 0:
            mutate_json(description, rng)
        elif how == 1:
            name = rng.choice(sorted(arrays))
            arrays[name] = np.asarray(mutate_array(arrays[name], rng))
        data = archive.pack(description, arrays)
        if how == 2:
            cut = data.index(b"\n", 40) + 1
            data = mutate_bytes(data[:cut], rng) + data[cut:-32]
            data += hashlib.sha256(data).digest()
        try:
            loaded = from_bytes(data, "mutant")
            result = screening.screen(loaded, cohort, fdr=0.2)
        except screening.InputError:
            yield "refused"
        else:
            assert str(loaded)
            assert result["p_value"].between(0, 1).all()
            yield "accepted"


def mutated_logs(log, scratch, seed, count):
    rng = random.Random(seed)
    original = read_log(log)[:2]
    for _ in range(count):
        header, records = copy.deepcopy(original)
        how = rng.randrange(4)
        if how < 3:
            mutate_json(
                rng.choice([header, records[0], records[0], rng.choice(records), rng.choice(records[-6:])]),
                rng,
            )
        write_rechained(scratch, header, records)
        if how == 3:
            data = scratch.read_bytes()
            cut = rng.choice([0, data.index(b"\n")])
            scratch.write_bytes(data[:cut] + mutate_bytes(data[cut:], rng))
        try:
            screening.replay(scratch)
        except (screening.InputError, screening.VerificationError):
            yield "refused"
        else:
            yield "accepted"
