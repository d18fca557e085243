import json
import random
import re
from importlib.resources import files
from pydoc_data.topics import topics

import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st
from whisper_normalizer.english import EnglishTextNormalizer

from asrkit.scoring.normalization.basic import normalize_basic
from asrkit.scoring.normalization.english import normalize_english
from asrkit.scoring.normalization.spellings import american_spelling
from asrkit.text.normalize import spoken_words

WHISPER = EnglishTextNormalizer()


def whisper(text):
    return WHISPER(text.replace("’", "'"))  # it knows only straight apostrophes


# As written, and as a recogniser might give it.
SAME_SPEECH = [
    (
        "Mr. and Mrs. Hale paid $2.50, or 15%.",
        "mister and missus hale paid two dollars and fifty cents or fifteen per cent",
    ),
    (
        "On the 21st of May, 1905, Dr. Roy left.",
        "on the twenty first of may nineteen oh five doctor roy left",
    ),
    (
        "It cost £3,400,017 in the 1960s.",
        "it cost three million four hundred thousand and seventeen pounds in the nineteen sixties",
    ),
    (
        "They raised $1.5 billion in 2019!",
        "they raised one point five billion dollars in two thousand nineteen",
    ),
    (
        "Pi is 3.14; the 112th try gave 0.5.",
        "pi is three point one four the one hundred and twelfth try gave zero point five",
    ),
    ("Dial 4400, then 1.", "dial double four oh oh then one"),
    ("That's 2.5 miles for $0.07.", "that is two and a half miles for seven cents"),
    (
        "I can't, she won’t, and we'd been told they're gonna.",
        "i can not she will not and we had been told they are going to",
    ),
    ("He's got it, but it's not what I'd want.", "he has got it but it is not what i would want"),
    ("Um, the [door slams] well-known café (laughs) <unk> shut.", "the well known uh cafe shut"),
    ("Our neighbours organised a grey theatre programme.", "our neighbors organized a gray theater program"),
    ("The traveller analysed her favourite defence.", "the traveler analyzed her favorite defense"),
]


@pytest.mark.parametrize(("written", "spoken"), SAME_SPEECH)
def test_the_same_speech_gets_the_words_of_whispers_normaliser(written, spoken):
    assert normalize_english(written) == normalize_english(spoken) == whisper(spoken)


@pytest.mark.parametrize(
    ("written", "spoken", "expected"),
    [
        ("100 or 1,000", "a hundred or a thousand", "100 or 1000"),
        ("100 and 200", "one hundred and two hundred", "100 and 200"),
        ("10:30 or 09:05 or 6:00", "ten thirty or nine oh five or six", "1030 or 905 or 6"),
        ("10 o'clock", "ten o clock", "10 o'clock"),
        ("1 2 3", "one two three", "123"),
        ("-5 to .25", "minus five to point two five", "-5 to 0.25"),
        ("Oh, just 1 second!", "o just one second", "o just one 2nd"),
        ("R&D's 3D MP3", "r and d's three d mp three", "r and d is 3 d mp 3"),
        ("5€ or $3.00", "five euros or three dollars", "€5 or $3"),
    ],
)
def test_further_forms_of_numbers(written, spoken, expected):
    assert normalize_english(written) == normalize_english(spoken) == expected


@pytest.mark.parametrize(
    "pair",
    ["four|for", "tour|tor", "fifteen|fifty", "1.5|15", "$5|5", "5%|5", "-5|5", "were|we're", "filled|filed"],
)
def test_different_words_stay_different(pair):
    assert len(set(map(normalize_english, pair.split("|")))) == 2


@given(
    st.integers(0, 10**13) | st.integers(0, 2200), st.sampled_from(["{}", "{:,}", "${:,}", "{}%", "{}.07"])
)
def test_a_spelled_number_equals_its_numeral(number, form):
    written = form.format(number)
    assert normalize_english(" ".join(spoken_words(written, english=True))) == normalize_english(written)


@given(
    st.lists(
        st.sampled_from(
            re.split(
                " ",
                "a and half point oh double minus one twenty hundred million first 7 $ . ٣ % ' cents dollars",
            )
        )
    )
)
def test_any_run_of_number_words_keeps_its_neighbours(words):
    assert re.fullmatch("from (.+ )?on", normalize_english(" ".join(["from", *words, "on"])))


def test_spelling_rules_agree_with_most_of_whispers_dictionary():
    pairs = json.loads((files("whisper_normalizer") / "normalizers/english.json").read_text())
    matched = sum(american_spelling(british) == american_spelling(pairs[british]) for british in pairs)
    assert matched > 0.85 * len(pairs)


@pytest.mark.parametrize("error_rate", [0, 0.1, 0.4])
def test_error_rates_on_real_text_are_close_to_those_after_whispers_normaliser(score, demo, error_rate):
    """The text is the prose of Python's reference manual, telephone prompts, and the sentences above."""
    prose = re.findall(
        r"(?<=\. )[A-Z][a-z][\w ,;:’'()-]{30,200}\.(?= )", " ".join(" ".join(topics.values()).split())
    )
    prompts = [line.split("\t")[1] for line in (demo / "train.tsv").read_text().splitlines()[1:]]
    pairs = [
        (text, " ".join(spoken_words(text, english=True))) for text in sorted(set(prose))[:300] + prompts
    ]
    pairs += SAME_SPEECH
    rng, vocabulary = random.Random(0), " ".join(spoken for _, spoken in pairs).split()

    def misheard(word):
        wrong = rng.choice(["", rng.choice(vocabulary), f"{word} {rng.choice(vocabulary)}"])
        return wrong if rng.random() < error_rate else word

    sides = (
        [written for written, _ in pairs],
        [" ".join(map(misheard, spoken.split())) for _, spoken in pairs],
    )
    report = score(
        *("".join(f"u{n} {text}\n" for n, text in enumerate(side)) for side in sides), "--normalize"
    )
    expected = jiwer.process_words(*(list(map(whisper, side)) for side in sides))
    assert report["words"] > 5000
    assert report["words"] == pytest.approx(sum(map(len, expected.references)), rel=0.005)
    assert report["wer"] == pytest.approx(100 * expected.wer, abs=0.15)


@pytest.mark.parametrize(
    "text",
    [
        "किताबें अच्छी हैं",
        "น้ำ",
        "tiếng việt",
        "می\u200cروم",
        "كَتَبَ",
        "צה״ל",
        "ёлка й",
        "がっこう",
        "col·legi",
        "l'été",
    ],
)
def test_marks_that_are_spelling_stay(text):
    assert normalize_basic(f"«{text}», ¿{text}?。 👩\u200d🔧") == f"{text} {text}"


@pytest.mark.parametrize(
    ("reference", "hypothesis", "words", "errors"),
    [
        ("Er geht um das Haus.", "er geht das haus", 5, 1),
        ("Él está aquí.", "el esta aquí", 3, 2),
        ("De auto's staan ten zuiden.", "de auto's staan 10 zuiden", 5, 1),
        ("İyi günler!", "iyi günler", 2, 0),
        ("The word that they said was किताब, not काम.", "the word that they said was किताब not कम", 9, 1),
        ("What they have said is: él está.", "what they have said is el está", 7, 1),
    ],
)
def test_other_languages_keep_their_words(score, reference, hypothesis, words, errors):
    report = score(f"u1 {reference}", f"u1 {hypothesis}", "--normalize")
    assert (report["words"], report["errors"]) == (words, errors)


def test_the_language_can_be_named(score):
    sides = "u1 La Paz, 21", "u1 la paz twenty one"
    assert "--language en" in score(*sides, "--normalize", text=True).stderr
    assert score(*sides, "--normalize", "--language", "en-GB")["errors"] == 0
    assert score("u1 the 21", "u1 the twenty one", "--normalize", "--language", "nl")["errors"] == 2


def test_alternatives_and_slots_are_normalised(score):
    report = score("Twenty one (well) { Dr. / nurse } Lee. (u1)", "u1 21 doctor lee", "--normalize")
    assert (report["words"], report["errors"]) == (3, 0)
    labels, results = (json.dumps({"id": "u", "slots": {"cups": cups}}) for cups in (12, "twelve"))
    assert score(labels, results, "--slots", "--normalize")["accuracy"] == 100


@pytest.mark.parametrize(
    "options", ["--normalize --case-sensitive", "--normalize --confidence", "--language en"]
)
def test_options_that_do_not_go_together(score, options):
    assert "--normalize" in score("u1 a", "u1 a", *options.split(), code=2).stderr
