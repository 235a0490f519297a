"""Record what a release offers and stores, for the tests beside this file.

Run it with that release first on the path, from a folder that holds no isobrain:

    PYTHONPATH=RELEASE python .../tests/promises/record_release.py COMMIT [DEMO_RESULTS]

Without the results of that release's demo, only its models are recorded.
"""

import json
import pkgutil
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import interface
import numpy as np

HERE = Path(__file__).parent
PEOPLE = 6


def record_models(folder):
    """Small ones, with what they predict for rows in which each feature goes by its name."""
    from isobrain.lesions import LesionModel
    from isobrain.lesions.features import FEATURES as LESION_FEATURES
    from isobrain.models.stored import shipped_path
    from isobrain.tissue import TissueModel
    from isobrain.tissue.features import FEATURES

    random = np.random.default_rng(0)
    rows = random.normal(size=(2000, len(FEATURES))).round(2).astype(np.float32)
    labels = 1 + (rows[:, 0] > 0) + (rows[:, 7] + rows[:, -1] > 0.5)
    (folder / "tissue.json").write_text(TissueModel.fit(rows, labels, 2, 12).to_json())
    lesions = json.loads(shipped_path("lesions").read_text())
    for classifier in lesions["parameters"].values():
        for trees in (
            part for part in classifier.values() if isinstance(part, dict) and "votes" in part
        ):
            trees.update({name: array[:8] for name, array in trees.items()})
        classifier["slope"] = 1.0
        if "sieve" in classifier:  # Or it would stop nearly all of these rows.
            classifier["sieve"]["votes"] = (np.array(classifier["sieve"]["votes"]) + 0.2).tolist()
    (folder / "lesions.json").write_text(json.dumps(lesions | {"card": {}}))
    segments = random.uniform(-1, 3, (12, len(LESION_FEATURES))).round(2).astype(np.float32)
    expected = {
        "tissue": [
            FEATURES,
            rows[:12],
            TissueModel.load(folder / "tissue.json").predict_proba(rows[:12]),
        ],
        "lesions": [
            LESION_FEATURES,
            segments,
            LesionModel.load(folder / "lesions.json").with_t1w.probability(segments),
        ],
    }
    rounded = {
        kind: [names, *(np.round(a.astype(float), 5).tolist() for a in arrays)]
        for kind, (names, *arrays) in expected.items()
    }
    (folder / "predictions.json").write_text(json.dumps(rounded) + "\n")


def record_results(folder):
    """Both stages on simulated slabs, as if the study had lain in /study."""
    from tests.datasets import preprocessed_dataset

    with TemporaryDirectory() as study, tarfile.open(folder / "results.tar.xz", "w:xz") as archive:
        given, out = preprocessed_dataset(Path(study, "data"), PEOPLE), Path(study, "out")
        for stage in (["participant", "--contrast", "a=a"], ["group", "--thresholds", "1"]):
            command = [sys.executable, "-m", "bids_app.commands.app", given, out, *stage]
            subprocess.run([*command, "--work-dir", f"{study}/work"], check=True)
        for path in sorted(out.rglob("[!.]*.*")):
            if path.suffix not in (".html", ".log"):
                content = path.read_bytes().replace(study.encode(), b"/study")
                member = tarfile.TarInfo(path.relative_to(out).as_posix())
                member.size = len(content)
                archive.addfile(member, BytesIO(content))


def record_interface(folder, demo):
    names = {
        name: interface.outline(pkgutil.resolve_name(name)) for name in interface.released_names()
    }
    for file, content in (
        ("names", names),
        ("flags", interface.flags()),
        ("outputs", interface.outputs(demo)),
    ):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{file}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    (target := HERE / sys.argv[1]).mkdir(exist_ok=True)
    record_models(target)
    if sys.argv[2:]:
        record_interface(target, Path(sys.argv[2]))
        record_results(target)
