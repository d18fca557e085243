#!/usr/bin/env bash
# What `make demo` runs, on the telephone prompts in data/demo.   Usage: run.sh [OUT]
source "$(dirname "$0")/../stages.sh"
demo=$(dirname "$0")/../../data/demo
out=${1:-exp/demo}

# recognise NAME [OPTION...]: decode the test recordings under the grammar, show a few, and score all.
recognise() {
  asrkit decode "$demo/test" --grammar "$demo/prompts.jsgf" -o "$out/$1.txt" "${@:2}"
  head -n 3 "$out/$1.txt"
  asrkit score "$out/data/test/text" "$out/$1.txt"
}

asrkit -q prepare table "$demo" "$out/data"

if stage 1 "Decode a folder under a grammar, with the English model that comes with asrkit"; then
  recognise english
  asrkit decode "$demo/test/vm-delete.opus" --grammar "$demo/prompts.jsgf" --format jsonl
fi

if stage 2 "Train a recogniser of your own, on 20 minutes of one speaker"; then
  asrkit train "$out/data/train" "$out/model" --lexicon "$demo/lexicon.dict" --config gmm --force
fi

if stage 3 "Decode the same recordings, which it has not heard, with that one"; then
  recognise trained --model "$out/model"
fi
