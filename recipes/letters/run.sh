#!/usr/bin/env bash
# A procedural network on AN4's letters and digits.   Usage: [JOBS=N] [PARTS="dev test"] run.sh AN4_FOLDER [OUT]
source "$(dirname "$0")/../stages.sh"
corpus=${1:?usage: run.sh AN4_FOLDER [OUT]}
out=${2:-exp/letters}
here=$(dirname "$0")
jobs=(${JOBS:+--jobs "$JOBS"})
vocabulary='^([A-Z]|OH|ZERO|ONE|TWO|THREE|FOUR|FIVE|SIX|SEVEN|EIGHT|NINE)$'

# only_letters PART: the utterances that hold nothing but letters and digits.
only_letters() {
  local from=$out/data/$1 to=$out/data/$1-letters
  mkdir -p "$to"
  awk -v known="$vocabulary" '{ for (i = 2; i <= NF; i++) { if ($i !~ known) next; if ($i == "OH") $i = "O" } print }' \
    "$from/text" >"$to/text"
  for table in wav.scp utt2spk; do
    awk 'NR == FNR { kept[$1]; next } $1 in kept' "$to/text" "$from/$table" >"$to/$table"
  done
}

# single_words CTM DATA: each aligned letter and digit of the training speakers as an utterance.
single_words() {
  mkdir -p "$2"
  cp "$out/data/kept/wav.scp" "$2"
  awk -v known="$vocabulary" -v data="$2" '$5 ~ known && $4 >= 0.15 {
    id = sprintf("%s-%05d", $1, NR)
    print id, $1, $3, $3 + $4 >(data "/segments")
    print id, ($5 == "OH" ? "O" : $5) >(data "/text")
  }' "$1"
}

# measure NAME COMMAND...: run a recogniser on one core, and score it beside the plain one.
measure() {
  local to=$out/$part/$1 TIMEFORMAT='%U %S'
  shift
  mkdir -p "$to"
  { time asrkit "$@" "$out/data/$part-letters" -o "$to/hypotheses" --jobs 1 2>&3; } 3>&2 2>"$to/seconds"
  asrkit score "$out/data/$part-letters" "$to/hypotheses" --versus "$out/$part/plain/hypotheses" \
    --interval --confusions 1000 --json >"$to/score.json"
}

if stage 1 "Prepare the data, and hold out speakers on which to choose the weights"; then
  asrkit prepare an4 "$corpus" "$out/data" --wav "${jobs[@]}"
  asrkit data split "$out/data/train" "$out/data/kept" "$out/data/dev" --held-out 0.2
fi

if stage 2 "Train the plain recogniser"; then
  asrkit train "$out/data/kept" "$out/gmm" --lexicon "$corpus/etc/an4.dic" --config gmm "${jobs[@]}"
fi

if stage 3 "Train the other operators on its alignments (needs the neural extra)"; then
  asrkit train "$out/data/kept" "$out/perceptron" --init "$out/gmm" --config "$here/conf/perceptron.yaml" "${jobs[@]}"
  asrkit align "$out/data/kept" --model "$out/gmm" -o "$out/words.ctm" "${jobs[@]}"
  asrkit align "$out/data/kept" --model "$out/gmm" --phones -o "$out/phones.ctm" "${jobs[@]}"
  single_words "$out/words.ctm" "$out/data/words"
  asrkit dtw enroll "$out/data/words" "$out/words.templates" --cepstra --per-word 1000 "${jobs[@]}"
  asrkit procedural train-places "$out/data/kept" "$out/phones.ctm" "$out/places.npz" "${jobs[@]}"
fi

if stage 4 "Recognise, plainly and at each depth"; then
  cp "$here"/conf/letters.{yaml,jsgf} "$out"
  for part in ${PARTS:-dev test}; do
    only_letters "$part"
    measure plain decode --model "$out/gmm" --grammar "$out/letters.jsgf"
    for system in decode-{cheap,variable,always} segments-{none,variable}; do
      measure "$system" procedural run "$out/letters.yaml" --set first_pass="${system%-*}" \
        --set depth="${system#*-}" --usage "$out/$part/$system/usage.json"
    done
    python3 "$here/local/letters_tables.py" "$out/$part" | tee "$out/$part/results.md"
  done
fi
