#!/usr/bin/env bash
# Spelled names, numbers and commands.   Usage: run.sh AN4_FOLDER [OUT]
source "$(dirname "$0")/../stages.sh"
corpus=${1:?usage: run.sh AN4_FOLDER [OUT]}
out=${2:-exp/an4}

# evaluate PRESET INPUT: train with the preset, and score it on the test set under the corpus's unigram.
evaluate() {
  asrkit train "$out/data/train" "$out/$1" --lexicon "$corpus/etc/an4.dic" --config "$1"
  asrkit decode "$2" --model "$out/$1" --lm "$corpus/etc/an4.lm" -o "$out/$1.txt"
  asrkit score "$out/data/test/text" "$out/$1.txt" --interval
}

if stage 1 "Prepare the data, as WAV"; then
  asrkit prepare an4 "$corpus" "$out/data" --wav
fi

if stage 2 "Triphones, adapted to each test speaker"; then
  evaluate gmm "$out/data/test"
fi

if stage 3 "Monophones, from a folder with no speaker labels"; then
  evaluate mono "$out/data/test/wav"
fi

if stage 4 "A neural hybrid, from the same folder (needs the neural extra)"; then
  evaluate hybrid "$out/data/test/wav"
fi
