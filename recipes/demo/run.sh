#!/usr/bin/env bash
# What `make demo` runs, on the telephone prompts in data/demo.   Usage: run.sh [OUT]
source "$(dirname "$0")/../stages.sh"
demo=$(dirname "$0")/../../data/demo
out=${1:-exp/demo}

asrkit -q prepare table "$demo" "$out/data"

if stage 2 "Train a recogniser on 20 minutes of one speaker"; then
  asrkit train "$out/data/train" "$out/model" --lexicon "$demo/lexicon.dict" --config gmm --force
fi

if stage 3 "Decode recordings that it has not heard, under a grammar"; then
  asrkit decode "$demo/test" --model "$out/model" --grammar "$demo/prompts.jsgf" -o "$out/trained.txt"
  head -n 3 "$out/trained.txt"
  asrkit score "$out/data/test/text" "$out/trained.txt"
fi
