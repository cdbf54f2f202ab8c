"""Finds a recording's labels, and makes objects of them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pinprick.arrays import Array
from pinprick.errors import InputError
from pinprick.files.readers.labels import FRAME, OBJECT, Labels

TABLE_ENDINGS = (".csv", ".tsv", ".txt")
_LONGEST_GAP = 4
"""Usual steps between key frames. In a longer gap the object is taken to be away."""


class Truth(NamedTuple):
    objects: list[Array]  # Each one's labels in order, filled in between key frames.
    unlabelled: Array  # The frames between key frames, and next to the first and the last.
    ignored: Array  # Boxes in order, on which a sighting is not false.


def truth_of(labels: Labels) -> Truth:
    """Labels without an `object` are all of one."""
    names = np.nan_to_num(labels.targets[:, OBJECT], nan=-1)
    objects, unlabelled = [], [np.empty(0)]
    for name in np.unique(names):
        own = labels.targets[names == name]
        own = own[own[:, FRAME].argsort()]
        keys = np.unique(own[:, FRAME])
        step = int(np.median(np.diff(keys))) if len(keys) > 1 else 1
        between = []
        if step > 1 and not np.isin(keys[:-1] + 1, labels.empty).any():
            for run in np.split(keys, np.flatnonzero(np.diff(keys) > _LONGEST_GAP * step) + 1):
                near = np.setdiff1d(np.arange(run[0] - step + 1, run[-1] + step), np.r_[keys, labels.empty])
                unlabelled.append(near)
                between += near[(near > run[0]) & (near < run[-1])].tolist()
        if between and len(keys) == len(own):
            frames = np.union1d(keys, between)
            own = np.column_stack([np.interp(frames, keys, column) for column in own.T])
        objects.append(own)
    return Truth(objects, np.unique(np.concatenate(unlabelled)), labels.ignored[labels.ignored[:, FRAME].argsort()])


def frames_in(source: str) -> str:
    """A scene's folder stands for the frames in it."""
    inner = [path for name in ("frames", "frames.npy", "img1") if (path := Path(source, name)).exists()]
    return str(inner[0]) if inner else source


def table_for(recording: Path, given: list[Path]) -> Path:
    """The table with its name: among those `given`, in a folder that is given, or else beside it."""
    whole = recording.absolute().parent if recording.stem in ("frames", "img1") else recording.absolute()
    stems = whole.name.removesuffix(".clip.tar"), whole.stem, whole.name
    endings = (*TABLE_ENDINGS, *map(str.upper, TABLE_ENDINGS), "/gt/gt.txt")
    names = [stem + ending for stem in stems for ending in endings]
    folders = [table for table in given if table.is_dir()] if given else [whole.parent]
    folders = [*(folder / whole.parent.name for folder in folders if given), *folders]  # As the recordings lie.
    places = [] if given else [whole / "truth.csv", whole / "gt.txt"]
    places += [table for table in given if table.name in names]
    places += [folder / name for folder in folders for name in names]
    if found := next((place for place in places if place.is_file()), None):
        return found
    wanted = "truth.csv in it" if whole.is_dir() and not given else f"{min(stems, key=len)}.csv"
    raise InputError(f"{recording} has no labels, such as {wanted}; give --truth FILE, or --inject to add targets")
