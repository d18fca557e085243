"""The peers as commands. Each imports only its own library, as a user's script would.

peers.py pocketsphinx FOLDER [SETTING=VALUE...]    prints Kaldi text for the folder's 16 kHz WAV files
peers.py whisper MODEL FOLDER [words]              prints Kaldi text, or with `words` a CTM, by faster-whisper
peers.py mfcc WAV NPY                              by kaldi-native-fbank
peers.py score REF HYP                             prints jiwer's word error, in percent
"""

import sys
import wave
from pathlib import Path


def pocketsphinx(folder: str, *settings: str) -> None:
    from pocketsphinx import Decoder

    config = dict(setting.split("=", 1) for setting in settings)
    decoder = Decoder(loglevel="FATAL", bestpath=False, **config)
    for path in sorted(Path(folder).glob("*.wav")):
        decoder.start_utt()
        decoder.process_raw(_pcm(path), full_utt=True)
        decoder.end_utt()
        print(path.stem, hypothesis.hypstr if (hypothesis := decoder.hyp()) else "")


def whisper(model: str, folder: str, words: str = "") -> None:
    """With 8-bit weights and greedy search, as asrkit runs it. All else is at faster-whisper's defaults."""
    from faster_whisper import WhisperModel

    network = WhisperModel(model, "cpu", compute_type="int8", cpu_threads=1)
    for path in sorted(Path(folder).glob("*.wav")):
        segments, _ = network.transcribe(str(path), beam_size=1, word_timestamps=bool(words))
        if not words:
            print(path.stem, *(segment.text.strip() for segment in segments))
            continue
        for word in (word for segment in segments for word in segment.words):
            print(f"{path.stem} 1 {word.start:.2f} {word.end - word.start:.2f} {word.word.strip()}")


def mfcc(source: str, target: str) -> None:
    import kaldi_native_fbank as knf
    import numpy as np

    options = knf.MfccOptions()
    options.frame_opts.dither = 0
    extractor, samples = knf.OnlineMfcc(options), np.frombuffer(_pcm(Path(source)), "<i2")
    for first in range(0, len(samples), 160_000):
        extractor.accept_waveform(16000, samples[first : first + 160_000].astype(np.float32).tolist())
    extractor.input_finished()
    np.save(target, np.array([extractor.get_frame(n) for n in range(extractor.num_frames_ready)]))


def score(reference: str, hypothesis: str) -> None:
    import jiwer

    references, hypotheses = (
        dict(line.partition(" ")[::2] for line in Path(path).read_text().splitlines())
        for path in (reference, hypothesis)
    )
    print(100 * jiwer.wer(list(references.values()), [hypotheses[name] for name in references]))


def _pcm(path: Path) -> bytes:
    with wave.open(str(path)) as file:
        return file.readframes(file.getnframes())


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    globals()[name](*arguments)
