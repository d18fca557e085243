#!/usr/bin/env bash
# LPC, cepstra, VQ, discrete HMMs, lexical access, a grammar and a score, on data/demo.   Usage: [JOBS=N] run.sh [WORK]
source "$(dirname "$0")/../stages.sh"
here=$(dirname "$0")
demo=$here/../../data/demo
work=${1:-exp/classic}
sizes=${SIZES:-64 128 256 512}
jobs=(${JOBS:+--jobs "$JOBS"})
grammar=(--grammar "$demo/prompts.jsgf")

# best_size: the codebook size with the fewest errors on the held-out speech.
best_size() {
  for size in $sizes; do
    python3 -c "import json, sys; print(json.load(sys.stdin)['wer'], $size)" <"$work/$size/held.json"
  done | LC_ALL=C sort -k1,1g -k2,2n | awk 'NR == 1 { print $2 }'
}

if stage 1 "Prepare the data, and hold out every 10th training utterance"; then
  asrkit prepare table "$demo" "$work/data"
  asrkit data split "$work/data/train" "$work/data/kept" "$work/data/held" --every 10
fi

if stage 2 "From audio to linear prediction"; then
  asrkit features "$work/data/kept" -o "$work/lpc" --config "$here/conf/lpc.yaml" "${jobs[@]}"
fi

if stage 3 "From predictors to cepstra and their deltas"; then
  asrkit features "$work/lpc" -o "$work/cepstra" --kind lpcc --normalize mean_variance --deltas 1
fi

if stage 4 "From cepstra to a codebook of each size"; then
  for size in $sizes; do
    asrkit vq train "$work/cepstra" -o "$work/$size/codebook.npz" --size "$size" "${jobs[@]}" | tail -n 1
  done
fi

if stage 5 "From each codebook to discrete HMMs, which are tried on the held-out speech"; then
  for size in $sizes; do
    dir=$work/$size
    asrkit train "$work/data/kept" "$dir/model" --features "$work/cepstra" --codebook "$dir/codebook.npz" \
      --lexicon "$demo/lexicon.dict" --config "$here/conf/discrete.yaml" "${jobs[@]}"
    asrkit decode "$work/data/held" --model "$dir/model" -o "$dir/held.txt" "${jobs[@]}"
    asrkit score "$work/data/held" "$dir/held.txt" --json >"$dir/held.json"
  done
fi

if stage 6 "From the best HMMs to the test set's phones"; then
  model=(--model "$work/$(best_size)/model")
  asrkit modular distances "$work/data/held" "${model[@]}" -o "$work/distances.tsv" "${jobs[@]}"
  asrkit modular phones "$work/data/test" "${model[@]}" -o "$work/phones.ctm" "${jobs[@]}"
fi

if stage 7 "From phones to word lattices, by lexical access"; then
  asrkit modular access "$work/phones.ctm" --model "$work/$(best_size)/model" "${grammar[@]}" \
    --distances "$work/distances.tsv" -o "$work/lattices" "${jobs[@]}"
fi

if stage 8 "From lattices to sentences of the grammar"; then
  asrkit modular sentence "$work/lattices" "${grammar[@]}" -o "$work/stages.txt"
fi

if stage 9 "Score them, beside one search with the same model and grammar"; then
  asrkit decode "$work/data/test" --model "$work/$(best_size)/model" "${grammar[@]}" -o "$work/integrated.txt" "${jobs[@]}"
  {
    for size in $sizes; do
      echo "held out, $size codewords: $(asrkit score "$work/data/held" "$work/$size/held.txt" | sed -n 1p)"
    done
    for name in stages integrated; do
      echo "test, $(best_size) codewords, $name: $(asrkit score "$work/data/test" "$work/$name.txt" | sed -n 1p)"
    done
  } | tee "$work/results.txt"
fi
