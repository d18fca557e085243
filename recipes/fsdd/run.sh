#!/usr/bin/env bash
# Spoken digits, by templates and by five kinds of HMM.   Usage: run.sh FSDD_FOLDER [OUT]
source "$(dirname "$0")/../stages.sh"
corpus=${1:?usage: run.sh FSDD_FOLDER [OUT]}
out=${2:-exp/fsdd}
jobs=(${JOBS:+--jobs "$JOBS"})
presets=(discrete autoregressive non-stationary semi-markov words)
TIMEFORMAT='%U %S'

# timed FILE COMMAND...: run the command, and keep its CPU seconds in FILE.
timed() {
  local file=$1
  shift
  { time "$@" 2>&3; } 3>&2 2>"$file"
}

# by_hmm SPLIT PRESET and by_dtw SPLIT NAME [OPTION...]: learn from SPLIT/train, and recognise SPLIT/test.
by_hmm() {
  timed "$1/$2.training" asrkit -q train "$1/train" "$1/$2" --config "$2" "${jobs[@]}"
  timed "$1/$2.decoding" asrkit -q decode "$1/test" --model "$1/$2" -o "$1/$2.txt" "${jobs[@]}"
}

by_dtw() {
  timed "$1/$2.training" asrkit -q dtw enroll "$1/train" "$1/$2.npz" "${@:3}" "${jobs[@]}"
  timed "$1/$2.decoding" asrkit -q dtw recognize "$1/test" --templates "$1/$2.npz" -o "$1/$2.txt" "${jobs[@]}"
}

# right REFERENCE HYPOTHESES: two cells of a table.
right() {
  asrkit score "$1" "$2" --json | python3 -c '
import json, sys
score = json.load(sys.stdin)
correct, words = score["words"] - score["substitutions"] - score["deletions"] - score["insertions"], score["words"]
print(f"{correct} of {words} | {100 * correct / words:.1f}%")'
}

seconds() { awk '{ printf "%.1f", $1 + $2 }' "$1"; }

if stage 1 "Prepare the official split, and one for each speaker left out"; then
  asrkit prepare fsdd "$corpus" "$out/official"
  asrkit data combine "$out/official/train" "$out/official/test" "$out/all"
  for speaker in $(cut -d ' ' -f 1 "$out/all/spk2utt"); do
    asrkit -q data split "$out/all" "$out/without-$speaker/train" "$out/without-$speaker/test" --speakers "$speaker"
  done
fi

if stage 2 "Every method on the official split"; then
  for preset in "${presets[@]}"; do by_hmm "$out/official" "$preset"; done
  by_dtw "$out/official" dtw
  by_dtw "$out/official" dtw-cepstra --cepstra
  by_dtw "$out/official" dtw-cepstra-6 --cepstra --per-word 6
fi

if stage 3 "Whole-word Gaussian models, each speaker left out in turn"; then
  for split in "$out"/without-*; do by_hmm "$split" words; done
fi

if stage 4 "The tables"; then
  {
    printf '| System | Right | | CPU s to train | CPU s to recognise |\n|---|---|---|---|---|\n'
    for name in dtw dtw-cepstra dtw-cepstra-6 "${presets[@]}"; do
      system=$out/official/$name
      echo "| \`$name\` | $(right "$out/official/test/text" "$system.txt") | $(seconds "$system.training") | $(seconds "$system.decoding") |"
    done
    printf '\n| Speaker left out | Right | |\n|---|---|---|\n'
    for split in "$out"/without-*; do echo "| ${split##*without-} | $(right "$split/test/text" "$split/words.txt") |"; done
    cat "$out"/without-*/words.txt >"$out/all/words.txt"
    echo "| All | $(right "$out/all/text" "$out/all/words.txt") |"
  } | tee "$out/results.md"
fi
