#!/usr/bin/env bash
# Draws the manual's pictures into docs/images, from data/demo. It needs the `plot` extra.
# Usage: make_images.sh [WORK]    A WORK folder that is given keeps the trained model for the next run.
set -euo pipefail
docs=$(cd "$(dirname "$0")" && pwd)
demo=$docs/../data/demo images=$docs/images
if (($#)); then
  work=$1
else
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
fi
mkdir -p "$images"

asrkit -q prepare table "$demo" "$work/demo"
asrkit -q train "$work/demo/train" "$work/gmm" --lexicon "$demo/lexicon.dict" --config gmm --jobs 1
asrkit -q align "$work/demo/train" --model "$work/gmm" --format jsonl -o "$work/train.jsonl" --jobs 1
asrkit -q decode "$demo/test" -o "$work/hyp.txt" --jobs 1

recording=$demo/test/conf-extended.opus
asrkit plot spectrogram "$recording" --text "the conference has been extended" -o "$images/words.png"
asrkit plot spectrogram "$recording" --text "the conference has now been extended" -o "$images/doubt.png"
asrkit plot spectrogram "$recording" --text "" --window 0.025 -o "$images/spectrogram.png"
asrkit plot lpc "$recording" --at 0.3 --max-hz 4000 -o "$images/lpc.png"
asrkit plot dtw "$demo/train/vm-goodbye.opus" "$demo/train/goodbye.opus" -o "$images/dtw.png"
asrkit plot durations "$work/train.jsonl" --phone AA --phone IY --phone S --model "$work/gmm" -o "$images/durations.png"
asrkit plot training "$work/gmm" -o "$images/training.png"
asrkit plot confusion "$work/demo/test" "$work/hyp.txt" --max-labels 12 -o "$images/confusion.png"

# A palette makes the files a fraction of the size. Pillow comes with matplotlib.
python - "$images"/*.png <<'END'
import sys

from PIL import Image

for path in sys.argv[1:]:
    image = Image.open(path).convert("RGB")
    image.thumbnail((1000, 640), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
END
