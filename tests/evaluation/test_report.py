from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy.stats import wilcoxon
from sklearn.decomposition import PCA
from sklearn.metrics import f1_score
from sklearn.preprocessing import scale

from ssl_sleep import InputError, Sweep, sweep
from ssl_sleep.evaluation.compare import compare
from ssl_sleep.evaluation.outcomes import Outcome
from ssl_sleep.evaluation.report import save_view
from tests.support import embedded_nights

QUICK = Sweep(("linear",), (0.1, 0.5), seeds=1)
MARKUP = '<script>alert(1)</script> $\\frac$ "&'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_user_text_stays_text(tmp_path):
    nights = [replace(night, name=MARKUP + night.name) for night in embedded_nights(5, cohort=MARKUP)]
    results = sweep(nights, tmp_path, plan=QUICK)
    page = Page(results.report)
    assert "script" not in page.tags
    assert page.text.count(MARKUP) == 2
    assert len(page.links) == 6
    assert all(link.startswith("data:image/png;base64,") for link in page.links)
    assert f"reaches {100 * results.summary['macro_f1'][0]:.1f} macro-F1 on 5 people" in page.text
    assert "imulated" not in page.text


@pytest.mark.usefixtures("no_figures")
def test_published_figures_stand_only_beside_the_real_cohort(tmp_path):
    real = sweep(embedded_nights(5, cohort="sleep-edf"), tmp_path / "real", plan=QUICK)
    nights = [replace(night, simulated=True) for night in embedded_nights(5, cohort="simulated-sleep-edf-0")]
    simulated = sweep(nights, tmp_path / "made", plan=QUICK)
    assert "Published figures" in Page(real.report).text
    assert "Published figures" not in Page(simulated.report).text
    for name in ("report.html", "results.csv", "summary.csv"):
        assert "simulated" in (simulated.folder / name).read_text()


@pytest.mark.usefixtures("no_figures")
def test_compare_pairs_people(tmp_path):
    by_person = []
    for name, noise in (("=clear", 0.4), ("noisy", 0.9)):
        sweep(embedded_nights(8, noise=noise), tmp_path / name, plan=QUICK)
        paths = (tmp_path / name / "predictions").glob("*_0.5_*")
        nights = sorted(
            (night for path in paths for night in Outcome.load(path).by_night()), key=lambda n: n[0]
        )
        by_person.append([f1_score(truth, predicted, average="macro") for _, _, truth, predicted in nights])
    compare([tmp_path / "=clear", tmp_path / "noisy"], tmp_path / "out")
    row = pd.read_csv(tmp_path / "out" / "tests.csv").set_index("ratio").loc[0.5]
    assert (row["first"], row["n_people"]) == ("'=clear", 8)
    assert row["p"] == pytest.approx(wilcoxon(*by_person).pvalue)
    assert row["difference"] == pytest.approx((sum(by_person[0]) - sum(by_person[1])) / 8, abs=1e-5)
    with pytest.raises(InputError, match="other than a comparison"):
        compare([tmp_path / "=clear", tmp_path / "noisy"], tmp_path / "noisy")


@pytest.mark.parametrize("width", [6, 400])
def test_the_view_is_scikit_learns_principal_plane(tmp_path, width):
    rng = np.random.default_rng(0)
    embeddings = (rng.normal(size=(300, 6)) @ rng.normal(size=(6, width))).astype(np.float32)
    embeddings[:, 2] = 0.1
    save_view(tmp_path, embeddings, np.arange(300))
    with np.load(tmp_path / "view.npz") as view:
        expected = PCA(2).fit_transform(scale(embeddings[view["stages"]].astype(float)))
        assert np.abs(view["points"]) == pytest.approx(np.abs(expected), abs=1e-4)
