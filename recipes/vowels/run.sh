#!/usr/bin/env bash
# The place of vowels from spectral lines.   Usage: [JOBS=N] [PARTS="dev test"] run.sh AN4_FOLDER [OUT]
source "$(dirname "$0")/../stages.sh"
corpus=${1:?usage: run.sh AN4_FOLDER [OUT]}
out=${2:-exp/vowels}
jobs=(${JOBS:+--jobs "$JOBS"})
five=(--place front=IY,EH --place central=AH --place back=UW,AO)

train() {
  asrkit procedural train-places "$out/data/kept" "$out/kept.ctm" "$out/$1.npz" "${@:2}" "${jobs[@]}"
}

if stage 1 "Prepare the data, and hold out speakers on which to choose the settings"; then
  asrkit prepare an4 "$corpus" "$out/data" --wav "${jobs[@]}"
  asrkit data split "$out/data/train" "$out/data/kept" "$out/data/dev" --held-out 0.2
fi

if stage 2 "Train the aligner"; then
  asrkit train "$out/data/kept" "$out/gmm" --lexicon "$corpus/etc/an4.dic" --config gmm "${jobs[@]}"
fi

if stage 3 "Label the vowels by forced alignment"; then
  for part in kept dev test; do
    asrkit align "$out/data/$part" --model "$out/gmm" --phones -o "$out/$part.ctm" "${jobs[@]}"
  done
fi

if stage 4 "Train the chains: the thesis's five vowels, and all"; then
  train five "${five[@]}"
  train five-pooled "${five[@]}" --pooled
  train all
  train all-pooled --pooled
fi

if stage 5 "Test on unseen speakers"; then
  for part in ${PARTS:-dev test}; do
    for model in five five-pooled all all-pooled; do
      for seconds in 0.06 0.1; do
        echo "$part, $model, from $seconds s:"
        asrkit procedural test-places "$out/data/$part" "$out/$part.ctm" "$out/$model.npz" --min-duration "$seconds" \
          "${jobs[@]}" | tee "$out/$part-$model-$seconds.txt"
      done
    done
  done
fi
