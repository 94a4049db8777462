import json

import numpy as np
import pytest
import soundfile

from speechflag.common.errors import InputError
from speechflag.decode.phones.tasks import phone_trials
from speechflag.decode.spectra import reconstruction, world
from speechflag.decode.spectra.envelopes import band_envelopes
from tests.decode.planted import mixed, phone_epochs, relabelled, write_feis
from tests.release.promises import assert_released_keys

TIME = np.arange(16_000) / 16_000
VOWEL = sum(np.sin(2 * np.pi * 125 * k * TIME) / k**2 for k in range(1, 60)) / 2
HISS = np.diff(np.random.default_rng(0).normal(0, 0.1, 16_001))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A FEIS participant whose /u/ brings a rhythm that their /s/ does not."""
    home = tmp_path_factory.mktemp("feis") / "01"
    (home / "wavs").mkdir(parents=True)
    soundfile.write(home / "wavs" / "goose.wav", VOWEL, 16_000)
    soundfile.write(home / "wavs" / "s.wav", HISS, 16_000)
    recording = phone_epochs(mixed(["goose", "s"], 30), ["goose"], rate=256)
    write_feis(recording, home, pause=19)
    return home


def test_a_planted_effect_beats_the_mean_spectrum_and_gives_sound_and_picture(
    cli, folder, tmp_path
):
    options = ("--speech", folder / "wavs", "--out", tmp_path, "--report", tmp_path / "page.html")
    status, out, _ = cli("decode", "spectra", folder.parent, "--json", *options)
    result = json.loads(out)
    assert status == 0
    assert_released_keys("decode spectra", result)
    assert result["lsd_db"] < result["mean_spectrum_lsd_db"] / 2
    assert result["snr_db"] > result["mean_spectrum_snr_db"] + 3
    assert result["intervals"]["lsd_gain_db"][0] > 0
    assert result["p_value"] < 0.01
    sound, rate = soundfile.read(tmp_path / "01.wav")
    assert (len(sound), rate) == (32_000, 16_000)
    seconds = np.abs(np.fft.rfft(sound.reshape(2, -1))) ** 2
    hiss, vowel = sorted(seconds[:, :1000].sum(axis=1) / seconds.sum(axis=1))
    assert hiss < 0.2 < 0.8 < vowel
    assert (tmp_path / "01.png").read_bytes().startswith(b"\x89PNG")
    assert "Spectrograms" in (tmp_path / "page.html").read_text()


def test_shuffled_labels_do_not_beat_the_mean_spectrum():
    recording = phone_epochs(mixed(["goose", "s"], 50), ["goose"])
    trial_set = relabelled(phone_trials([recording], "imagined"))
    sounds = {("01", "goose"): world.analyse(VOWEL), ("01", "s"): world.analyse(HISS)}
    parts = reconstruction.reconstruct(trial_set, sounds, None, 0)
    result = reconstruction.summarise(trial_set, parts, 0)
    assert result["lsd_db"] > 0.9 * result["mean_spectrum_lsd_db"]
    assert result["p_value"] > 0.05


def test_the_vocoder_keeps_pitch_and_spectrum():
    frames = world.analyse(VOWEL)
    again = world.analyse(world.synthesise(frames))
    assert frames.shape == (200, 516)
    assert np.exp(np.median(again[:, world.BINS])) == pytest.approx(125, rel=0.02)
    assert reconstruction.log_spectral_distortion(frames[20:-20], again[20:-20]) < 3


def test_distortion_and_snr_of_a_spectrum_at_half_size():
    frames = world.analyse(HISS)
    halved = frames - 20 * np.log10(2)
    assert reconstruction.log_spectral_distortion(frames, halved) == pytest.approx(6.02, abs=0.01)
    assert reconstruction.signal_to_noise(frames, halved) == pytest.approx(6.02, abs=0.01)


def test_each_rhythm_shows_in_its_own_envelope_and_none_lies_past_nyquist():
    time = np.arange(1280)[:, None] / 256
    for band, hertz in enumerate((2, 6, 12, 24, 50, 105)):
        envelopes = band_envelopes(4200 + 10 * np.sin(2 * np.pi * hertz * time), 256)
        assert envelopes.shape == (1000, 6)
        # High gamma is the mean of six parts, of which the tone fills one.
        assert np.exp(envelopes[500, band]) == pytest.approx(10 / 6 if band == 5 else 10, rel=0.1)
    assert band_envelopes(time[:125], 125).shape == (200, 5)


def test_missing_or_silent_speech_is_refused(tmp_path):
    with pytest.raises(InputError, match="no folder of sound files"):
        world.read_folder(tmp_path, 0)
    soundfile.write(tmp_path / "quiet.wav", np.zeros(8000), 16_000)
    with pytest.raises(InputError, match="is silent"):
        world.read_folder(tmp_path, 0)
