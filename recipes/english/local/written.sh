#!/usr/bin/env bash
# Learns the written form of the English model in MODEL, and then measures it on held-out text.
# The texts and the speech go to OUT, and stay for another run. WRITTEN.md describes them.
# Usage: written.sh OUT MODEL CORPORA EXCLUDED_DATA...
set -euo pipefail
usage="usage: written.sh OUT MODEL CORPORA EXCLUDED_DATA..."
out=${1:?$usage} model=${2:?$usage} corpora=${3:?$usage}
: "${4:?$usage}"
shift 3
here=$(dirname "$0")

python "$here/written_texts.py" "$out" "$corpora" "$@"
for part in dev-clean dev-other; do
  [ -f "$out/$part/wav.scp" ] || python "$here/punctuated_speech.py" "$corpora" $part "$out/$part"
done
# Without these, glibc gives each step's arrays back to the system, and a quarter of the time goes on page faults.
MALLOC_TRIM_THRESHOLD_=1000000000 MALLOC_MMAP_THRESHOLD_=1000000000 \
  asrkit written train "$out"/train/*.txt "$out/dev-clean" --model "$model" --language en --force ${JOBS:+--jobs "$JOBS"}

cat "$out"/test/*.txt >"$out/test.txt"
asrkit written apply "$out/test.txt" --model "$model" | asrkit score "$out/test.txt" - --lines --written
