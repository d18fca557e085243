#!/usr/bin/env bash
# Spoken digits.   Usage: run.sh FSDD_FOLDER [OUT]
source "$(dirname "$0")/../stages.sh"
corpus=${1:?usage: run.sh FSDD_FOLDER [OUT]}
out=${2:-exp/fsdd}

# evaluate PRESET DATA: train on DATA/train, and score on DATA/test.
evaluate() {
  asrkit -q train "$2/train" "$2/$1" --config "$1"
  asrkit decode "$2/test" --model "$2/$1" -o "$2/$1.txt"
  echo "$1, $(basename "$2"): $(asrkit score "$2/test/text" "$2/$1.txt" | sed -n 1p)"
}

if stage 1 "Prepare the official split, and one for each speaker left out"; then
  asrkit prepare fsdd "$corpus" "$out/official"
  asrkit data combine "$out/official/train" "$out/official/test" "$out/all"
  for speaker in $(cut -d ' ' -f 1 "$out/all/spk2utt"); do
    asrkit -q data split "$out/all" "$out/without-$speaker/train" "$out/without-$speaker/test" --speakers "$speaker"
  done
fi

if stage 2 "Whole-word models on the official split"; then
  evaluate words "$out/official"
fi

if stage 3 "Whole-word models, each speaker left out in turn"; then
  for split in "$out"/without-*; do evaluate words "$split"; done
fi
