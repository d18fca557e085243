import numpy as np
import pytest
import soundfile
from scipy import linalg, signal

from asrkit.features.all_pole import from_reflections
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.methods.analysis.tube import Tube

OPEN_VOWEL, CLOSE_VOWEL = "9 1\n8 7\n", "9 8\n6 1\n"


@pytest.fixture
def resonances(asrkit, tmp_path):
    def run(text, *flags):
        (tmp_path / "areas").write_text(text)
        lines = asrkit("tube", "resonances", tmp_path / "areas", *flags).stdout.splitlines()
        return np.loadtxt(lines, skiprows=1, ndmin=2)

    return run


def test_a_uniform_tube_has_the_odd_quarter_wave_resonances(resonances):
    assert resonances("5\n" * 7)[:, 0].tolist() == [500, 1500, 2500, 3500]
    assert resonances("3 2\n9 2\n", "--length", 8.75, "--count", 1)[:, 0].tolist() == [1000]


def test_resonances_are_the_eigenvalues_of_websters_equation_on_a_grid():
    areas = np.exp(np.random.default_rng(0).uniform(-2, 2, 12))
    cells, step = np.repeat(areas, 100), 17 / 1200
    links = 2 / (1 / cells[1:] + 1 / cells[:-1])
    stiffness = np.concatenate([[0], links]) + np.concatenate([links, [2 * cells[-1]]])
    squares = linalg.eigvalsh_tridiagonal(
        stiffness / cells, -links / np.sqrt(cells[1:] * cells[:-1]), select="i", select_range=(0, 7)
    )
    expected = 35000 * np.sqrt(squares) / step / (2 * np.pi)
    np.testing.assert_allclose(Tube(np.full(12, 17 / 12), areas).resonances(8), expected, rtol=1e-3)


def test_a_thin_tube_radiates_nothing_and_has_sondhis_losses():
    hertz, widths = Tube(np.array([17.5]), np.array([1e-10])).formants(3)
    s = -np.pi * widths + 2j * np.pi * hertz
    squared = s * (s + (406 * np.pi) ** 2 / (130 * np.pi + s) + np.sqrt(4 * s))
    np.testing.assert_allclose(np.sqrt(-squared) / (2 * np.pi), [500, 1500, 2500], atol=0.01)


def test_the_tube_of_a_filter_resonates_at_its_poles_when_the_glottis_closes():
    predictors = from_reflections(np.array([[0.5, -0.7, 0.2, 0.4, -0.3, -1 + 1e-6]]))[0]
    angles = np.sort(np.angle(np.roots([1, *-predictors])))[3:]
    np.testing.assert_allclose(
        Tube.of_predictors(predictors, 6000).resonances(3), angles * 3000 / np.pi, atol=0.1
    )


@pytest.mark.parametrize(("shape", "length", "widens"), [(OPEN_VOWEL, 17, True), (CLOSE_VOWEL, 15, False)])
def test_a_vowel_has_the_formants_and_gives_back_the_shape(
    asrkit, resonances, tmp_path, shape, length, widens
):
    formants = resonances(shape)[:3, 1]
    asrkit("tube", "vowel", tmp_path / "areas", "-o", tmp_path / "a.wav", "--pitch", 100, "--seconds", 0.3)
    sound = soundfile.read(tmp_path / "a.wav")[0]
    assert signal.periodogram(sound, 16000)[1].argmax() % 30 == 0
    measured = np.median(static_features(sound, FeatureSettings("formants")), axis=0)[:3]
    np.testing.assert_allclose(measured, formants, rtol=0.05)
    table = asrkit("tube", "areas", tmp_path / "a.wav", "--length", length, "--time", 0.1).stdout
    areas = np.loadtxt(table.splitlines(), skiprows=1)[:, 1]
    assert (areas[-3:].mean() / areas[:3].mean()) ** (1 if widens else -1) > 3
    np.testing.assert_allclose(resonances(table)[:3, 0], formants, rtol=0.06)


@pytest.mark.parametrize(
    "text", ["Vowel\nArea;Length\n1,0;9\n\n7;8,0", "# 2 tubes\nlength,area\ncm,cm2\n9,1\n8,7"]
)
def test_tables_as_people_write_them(resonances, text):
    assert resonances(text).tolist() == resonances(OPEN_VOWEL).tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("length\n9\n8", "no areas"),
        ("9 1\n8 0", ":2: an area"),
        ("9 1\n8 x", ":2: column 2"),
        ("x area\n1 1\n2 1", "`length` and `area`"),
        ("90 1\n80 7", "170 cm"),
    ],
)
def test_wrong_tables_are_named(asrkit, tmp_path, text, cause):
    (tmp_path / "areas").write_text(text)
    assert cause in asrkit("tube", "resonances", tmp_path / "areas", code=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"), [([], "silence"), (["--time", 2], "ends at"), (["--sections", 9], "use fewer")]
)
def test_audio_that_gives_no_tube(asrkit, tmp_path, flags, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros(800), 8000)
    assert cause in asrkit("tube", "areas", tmp_path / "a.wav", *flags, code=2).stderr
