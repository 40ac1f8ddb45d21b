"""`EncoderTransformer` in scikit-learn, on arrays and on MNE's epochs."""

import pickle

import mne
import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ssl_sleep import EncoderTransformer, InputError, Scaling, create_encoder, save_encoder

LABELS = np.arange(12) % 2


def waves(rate=100, extra=0):
    """Twelve epochs of EEG and EOG in µV, the same at any rate: 2 Hz for label 0, 11 Hz for label 1."""
    rng, times = np.random.default_rng(0), np.arange(round(30 * rate) + extra) / rate
    hertz = np.stack([np.where(LABELS, 11.0, 2.0), np.full(12, 0.7)], axis=1)[..., None]
    return rng.uniform(20, 40, (12, 2, 1)) * np.sin(2 * np.pi * (hertz * times + rng.random((12, 2, 1))))


def as_epochs(microvolts, names=("C4-M1", "E1-M2"), kinds=("eeg", "eog"), rate=100):
    return mne.EpochsArray(
        microvolts * 1e-6, mne.create_info(list(names), rate, list(kinds)), verbose="error"
    )


@pytest.fixture
def encoder():
    torch.manual_seed(0)
    encoder = create_encoder("tinysleepnet", 2, preset="small")
    encoder.scaling = Scaling("microvolts")  # which hides no wrong unit
    encoder.provenance.channels = [("C4-M1", "eeg"), ("E1-M2", "eog")]
    return encoder


def plainly(encoder, microvolts):
    return encoder.eval()(encoder.normalize(microvolts)).detach().numpy()


def assert_close(found, expected, share=1e-4):
    np.testing.assert_allclose(found, expected, atol=share * np.abs(expected).max())


@pytest.mark.parametrize("scale", [True, False])
def test_one_night_gives_the_encoders_own_embeddings(encoder, scale):
    encoder.scaling = Scaling("night-zscore", (0.5, 30))
    x = encoder.normalize(waves()).numpy() if not scale else waves()
    found = EncoderTransformer(encoder, scale=scale, batch_size=5).fit_transform(x)
    assert encoder.training and not encoder.frozen
    assert_close(found, plainly(encoder, waves()))


def test_a_few_epochs_get_a_notice_only_if_their_scaling_depends_on_each_other(encoder, caplog):
    fitted = EncoderTransformer(encoder).fit(waves())
    assert_close(fitted.transform(waves()[[7, 2]]), fitted.transform(waves())[[7, 2]])
    assert not caplog.text
    encoder.scaling = Scaling("night-robust")
    EncoderTransformer(encoder).fit_transform(waves()[:2])
    assert "scales by the whole night" in caplog.text


def test_each_call_is_scaled_as_its_own_night(encoder):
    encoder.scaling = Scaling("night-robust")
    fitted = EncoderTransformer(encoder).fit(waves())
    assert_close(fitted.transform(3 * waves()), fitted.transform(waves()))


@pytest.mark.parametrize(("rate", "extra"), [(100, 1), (64, 0), (128, 1), (200, 0), (250, 0), (499.9, 0)])
def test_the_rate_and_the_container_do_not_matter(encoder, rate, extra):
    expected, x = plainly(encoder, waves()), waves(rate, extra)
    assert_close(EncoderTransformer(encoder, sfreq=rate).fit_transform(x), expected, 0.02)
    assert_close(EncoderTransformer(encoder).fit_transform(as_epochs(x, rate=rate)), expected, 0.02)


@pytest.mark.parametrize(
    ("names", "kinds", "said"),
    [
        (("EEG F4-A1", "LOC-A2", "EEG C4-A1"), ("eeg", "eog", "eeg"), ""),
        (("EMG submental", "EOG horizontal", "EEG Fpz-Cz"), ("eeg",) * 3, "EEG Fpz-Cz stands in for C4-M1"),
        (("trigger", "2", "3"), ("stim", "eog", "eeg"), "3 stands in for C4-M1"),
    ],
)
def test_channels_are_found_by_name_then_by_role(encoder, caplog, names, kinds, said):
    eeg, eog = waves().swapaxes(0, 1)
    epochs = as_epochs(np.stack([eeg[::-1], eog, eeg], axis=1), names, kinds)
    assert_close(EncoderTransformer(encoder).fit_transform(epochs), plainly(encoder, waves()))
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_eeg_alone_works_with_a_notice(encoder, caplog):
    expected, epochs = plainly(encoder, waves()[:, :1]), as_epochs(waves())
    epochs.info["bads"] = ["E1-M2"]
    for x in (waves()[:, :1], epochs):
        caplog.clear()
        assert_close(EncoderTransformer(encoder).fit_transform(x), expected)
        assert "stand" in caplog.text


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: waves() * 1e-6, {}, "volts × 1e6"),
        (lambda: waves() * 1e-3, {}, "no EEG or EOG does"),
        (lambda: as_epochs(waves() * 1e6), {}, "must hold volts"),
        (lambda: waves(128), {}, "Give their rate as sfreq"),
        (lambda: as_epochs(waves(128), rate=128), {"sfreq": 100}, "at 128 Hz"),
        (lambda: waves()[..., :200], {"sfreq": 100}, "at least 3 s"),
        (lambda: waves()[:, 0], {}, "shape"),
        (lambda: np.tile(waves(), (1, 2, 1)), {}, "takes the channels eeg, eog"),
        (lambda: np.where(waves(200) > 35, np.nan, waves(200)), {"sfreq": 200}, "NaN"),
        (lambda: as_epochs(waves(), kinds=("emg", "eog")), {}, "no good EEG"),
        (lambda: [as_epochs(waves()), as_epochs(waves(200), rate=200)], {}, "differ in rate"),
        (lambda: as_epochs(waves()), {"scale": False}, "not for mne.Epochs"),
    ],
)
def test_what_would_be_misread_is_refused(encoder, make, options, message):
    with pytest.raises(InputError, match=message):
        EncoderTransformer(encoder, **options).fit_transform(make())


def test_doubtful_input_gets_a_notice(encoder, caplog):
    EncoderTransformer(encoder, sfreq=100).fit_transform(waves(128) / 30)
    assert "last 38.4 s" in caplog.text and "already scaled" in caplog.text


def test_clone_and_pickle(encoder, tmp_path):
    save_encoder(encoder, tmp_path / "encoder")
    for source in (encoder, tmp_path / "encoder"):
        fitted = EncoderTransformer(source).fit(waves())
        assert_close(pickle.loads(pickle.dumps(fitted)).transform(waves()), plainly(encoder, waves()))
        with pytest.raises(NotFittedError):
            clone(fitted).transform(waves())
    assert fitted.set_output(transform="pandas").transform(waves()).columns[0] == "embedding0"


@pytest.mark.parametrize("make", [waves, lambda: as_epochs(waves(200), rate=200)])
def test_cross_validating_a_pipeline(encoder, make):
    pipeline = make_pipeline(EncoderTransformer(encoder), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, make(), LABELS, cv=3, error_score="raise").tolist() == [1, 1, 1]
