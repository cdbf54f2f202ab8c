"""Labels as tools export them score as the plain ones do, or the doubt is named."""

import numpy as np
import pytest

import pinprick
from pinprick.files.readers.labels import BIRD, CRAFT, KIND, read_labels
from scenes import passage, path

PLACES = [(45 + t, x, y) for t, (x, y) in enumerate(path(40).tolist())]
FORMS = {
    "plain": ("frame,x,y", lambda t, x, y: (t, x, y), None),
    "every fifth": ("frame,x,y", lambda t, x, y: (t, x, y) * (t % 5 == 0), "key frames"),
    "fractions": ("frame,x,y,width,height", lambda t, x, y: (t, x / 128, y / 96, 0.03, 0.04), "fractions"),
    "corners": ("frame,left,top,w,h", lambda t, x, y: (t, x - 20, y - 20, 40, 40), None),
    "two corners": ("Frame,xmin,ymin,xmax,ymax", lambda t, x, y: (t, x - 9, y - 9, x + 9, y + 9), None),
    "w and h": ("frame,x,y,w,h", lambda t, x, y: (t, x, y, 4, 4), "centre or its corner"),
    "corners as centres": ("frame,x,y,width,height", lambda t, x, y: (t, x - 9, y - 9, 18, 18), "as corners"),
    "mot": ("", lambda t, x, y: (t + 1, 7, x - 2, y - 2, 4, 4, 1, 1, 1.0), None),
}


def scored(folder, header, row):
    np.save(folder / "a.npy", passage())
    (folder / "a.txt").write_text("\n".join([header, *(",".join(map(str, row(*place))) for place in PLACES)]))
    return pinprick.evaluate(folder / "a.npy", labelled_only=True)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_finds_the_target(tmp_path, caplog, form):
    header, row, doubt = FORMS[form]
    figures = scored(tmp_path, header, row)
    assert (figures["announced"], figures["false"], figures["false_per_frame"]) == (1, 0, 0)
    assert figures["pd"] > 0.9
    said = [record.message for record in caplog.records if "labels" in record.message]
    assert [doubt in text for text in said] == [True] if doubt else said == []


def test_swapped_axes_are_named(tmp_path, caplog):
    assert scored(tmp_path, "frame,x,y", lambda t, x, y: (t, y, x))["announced"] == 0
    assert "x and y swapped" in caplog.text


def test_frames_that_are_said_to_be_empty_are_scored(tmp_path, caplog):
    figures = scored(tmp_path, "frame,x,y", lambda t, x, y: (t, x, y) if t % 5 == 0 else (t, "", ""))
    assert (figures["false_per_frame"] > 0.7, "key frames" in caplog.text) == (True, False)


def test_cvats_export_has_kinds_and_ignored_boxes(tmp_path):
    (tmp_path / "labels.txt").write_text("Drone\r\nbird\r\n")
    (table := tmp_path / "gt.txt").write_text("1,1,10,20,5,7,1,2,1.0\n2,2,1,1,3,3,1,1,1.0\n3,3,1,1,3,3,0,1,1.0\n")
    targets = read_labels(table).targets
    assert (targets[0, :5].tolist(), targets[:, KIND].tolist()) == ([0, 12, 23, 5, 7], [BIRD, CRAFT])
    table.write_text("1,1,n/a,20,5,7,1,2,1.0\n2,1,10,20,5,7,1,2,1.0\n")
    with pytest.raises(pinprick.InputError, match="line 1: left is 'n/a'"):
        read_labels(table)
    table.write_text("0,1,10,20,5,7,1,2,1.0\n")
    with pytest.raises(pinprick.InputError, match="MOT counts from 1"):
        read_labels(table)
