"""Spoils files of each format whose parser is ours, so many times each, and prints how many were refused."""

import logging
import random
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

import formats
from pinprick.errors import InputError
from pinprick.files.readers.reading import Hints
from pinprick.files.readers.recording import open_recording

OURS = ("a.npy", "a.npz", "a.ser", "bsq.img", "bil.img", "bip.img", "a.seq", "a.pgm", "a.clip.tar")
WORDS = [b"\xff\xff\xff\x7f", b"\xff\xff\xff\xff", bytes(4), b"-1", b"0", b"99999999999", b"{", b"#", b"\n"]


def spoiled(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(min(len(content), chance.choice([64, 256, 2048, len(content)])))
        word = chance.choice([*WORDS, chance.randbytes(1), chance.randbytes(2)])
        content[place : place + chance.choice([len(word), len(word), 1])] = word
    return content


def main(rounds):
    logging.disable()
    chance, refused = random.Random(0), 0
    video = np.random.default_rng(0).integers(0, 4096, (3, 6, 8), np.uint16)
    cap = psutil.Process().memory_info().vms + 600 * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    with tempfile.TemporaryDirectory() as folder:
        for name, _, write in (row for row in formats.WRITERS if row[0] in OURS):
            write(path := Path(folder, name), video)
            victim = path.with_suffix(".hdr") if name.endswith(".img") else path
            content = victim.read_bytes()
            for _ in range(rounds):
                victim.write_bytes(spoiled(content, chance))
                try:
                    assert all(frame.ndim == 2 and frame.size for frame in open_recording(str(path), Hints()))
                except InputError as error:
                    assert not isinstance(error.__context__, MemoryError), name
                    refused += 1
    print(refused)


if __name__ == "__main__":
    main(int(sys.argv[1]))
