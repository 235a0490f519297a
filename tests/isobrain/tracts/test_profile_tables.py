import numpy as np
import pytest

from isobrain.errors import DataError
from isobrain.maps.profiles import ProfileFormat, read_profiles


@pytest.mark.parametrize(
    "text",
    [
        "tract\tnode\tFA\nLeft CST\t0\t0.4\nLeft CST\t1\tn/a\n",
        "Tract\tNode\tFA\tRemarks\r\nLeft\xa0CST\t0\t0.4\tsee 2\r\nLeft CST\t1\t\t\r\n",
        "\ufeff,tractID,nodeID,FA\n0,Left CST,1.0,nan\n1,Left CST,0.0,0.4\n",
        "tractID;nodeID;FA\nLeft CST;0;0.4\n",
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text):
    (path := tmp_path / "profiles.tsv").write_bytes(text.encode())
    assert read_profiles(path)[0] == ["FA"]
    values = ProfileFormat({"Left CST": [0, 1]}, "FA").read({"": path})
    assert np.array_equal(values, [0.4, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [("a\t0\t0,4", "decimal point"), ("a\t0\t1\na\t0\t2", "twice"), ("a\t-\t1", "whole number")],
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, rows, complaint):
    (path := tmp_path / "profiles.tsv").write_text(f"tract\tnode\tfa\n{rows}")
    with pytest.raises(DataError, match=rf"profiles\.tsv.*{complaint}"):
        ProfileFormat({"a": [0]}, "fa").read({"": path})
