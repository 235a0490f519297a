import json

import pytest

from isobrain import fingerprint as fingerprints
from isobrain.fingerprint import drifted, fingerprint
from isobrain.models.stored import shipped_path
from isobrain.registration import diffeomorphic

pytestmark = pytest.mark.slow


def stored(kind):
    return json.loads(shipped_path(kind).read_text())["card"]["fingerprint"]


@pytest.mark.parametrize("kind", ["skull", "tissue", "lesions"])
def test_the_shipped_models_were_trained_on_todays_preprocessing(kind):
    assert len(stored(kind)) >= 10
    assert drifted(stored(kind), fingerprint(kind)) == [], "run `make models`"


def test_a_stiffer_warp_shows_as_drift(monkeypatch):
    monkeypatch.setattr(diffeomorphic, "_FIELD_SIGMA", 0.6)
    monkeypatch.setattr(fingerprints, "_fixed_head", fingerprints._fixed_head.__wrapped__)
    assert drifted(stored("tissue"), fingerprint("tissue"))
