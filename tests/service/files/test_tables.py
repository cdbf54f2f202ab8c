import numpy as np
import pytest
from PIL import Image

from pinprick.errors import InputError
from pinprick.files.readers.labels import read_labels
from pinprick.files.readers.tables import read_mask
from pinprick.files.readers.text import read_toml
from pinprick.files.writers.results import write_table

CLEAN = "frame,x,y\n0,1.5,2\n1,3,4.25\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "Vérité, run 3\n\n Frame , X , Y \n0,1.5,2\n\n,,\n1,3,4.25\n2,,\n",
        'y,note,frame,x\n2,"a, b",0,"1,5"\n"4,25",,1,3\n',
    ],
)
def test_truth_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_labels(tmp_path / "a.csv").targets[:, :3].tolist() == [[0, 1.5, 2], [1, 3, 4.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,2\n", "no header row"),
        ("frame,x,y\n0,1,5,2,5\n", "line 2: 5 values under 3 columns"),
        ("frame,x,y\n0,one,2\n", "line 2: x is 'one'"),
        ("frame,x,y\n0,1,\n", "y is ''"),
        ("frame,x,y\n0.5,1,2\n", "whole number"),
        ('frame,x,y\n0,"1,234",2\n', "cannot tell"),
        ("frame;x;y\n0;1.234;2,5\n", "cannot tell"),
        ("frame,x,y,x\n0,1,2,3\n", "two columns are named x"),
    ],
)
def test_doubtful_truth_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / "a.csv")


def test_mask_from_a_table_or_an_image(tmp_path):
    (tmp_path / "a.csv").write_text("X;Y\n2;1\n")
    Image.fromarray(np.uint8([[0, 0, 0], [0, 0, 255]])).save(tmp_path / "a.png")
    assert read_mask(tmp_path / "a.csv") == read_mask(tmp_path / "a.png") == [[2, 1]]


def test_settings_files(tmp_path):
    path = tmp_path / "a.toml"
    path.write_bytes('state_dir = "é"\r\n'.encode("utf-16"))
    assert read_toml(path) == {"state_dir": "é"}
    for data, cause in (('a = "é"'.encode("cp1252"), "line 1: not UTF-8"), (b"a = 1,5", "decimals with a point")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read_toml(path)


def test_names_do_not_become_formulas(tmp_path):
    write_table(tmp_path / "a.csv", ["name", "x"], [["=1+1", -1]])
    assert (tmp_path / "a.csv").read_text() == "name,x\n'=1+1,-1\n"


def test_spreadsheet_error_is_not_taken_for_a_comment(tmp_path):
    path = tmp_path / "mask.csv"
    path.write_text("x,y\n# hot, since May\n#5,6\n#note\n3,4\n")
    assert read_mask(path) == [[3, 4]]
    path.write_text("x,y\n#DIV/0!,4\n")
    with pytest.raises(InputError, match="line 2: x is '#DIV/0!'"):
        read_mask(path)
