#!/usr/bin/env bash
# The figures of the model's card. README.md says what the folders must hold. MODEL may name another model.
# Usage: evaluate.sh TEST_SETS GRAMMARS NGRAM [OUT]
source "$(dirname "$0")/../stages.sh"
usage="usage: evaluate.sh TEST_SETS GRAMMARS NGRAM [OUT]"
sets=${1:?$usage} grammars=${2:?$usage} ngram=${3:?$usage}
out=${4:-exp/english}
here=$(dirname "$0")

decode() { asrkit -q decode "$@" ${MODEL:+--model "$MODEL"}; }

# Each clip lies in a folder named for its word; the folders of other words and of noise begin with _.
count_commands() {
  awk '{ split($1, path, "/") }
       path[1] ~ /^_/ { others++; accepted += NF > 1; next }
       { commands++; right += $2 == path[1] }
       END { printf "%.1f%% of %d right; %.1f%% of %d others accepted\n",
             100 * right / commands, commands, 100 * accepted / others, others }' "$1"
}

if stage 1 "Prepare the test sets, as WAV"; then
  python "$here/local/as_wav.py" "$sets/orders/audio" "$out/orders"
  python "$here/local/as_wav.py" "$sets/orders/audio" "$out/orders-in-noise" --noise "$sets"/noise/test/kitchen.*
  python "$here/local/as_wav.py" "$sets/commands" "$out/commands"
  asrkit -q prepare fsdd "$sets/fsdd" "$out/fsdd"
  asrkit -q prepare librispeech "$sets/librispeech/test" "$out/librispeech" --wav
fi

if stage 2 "Orders, quiet and in noise"; then
  for name in orders orders-in-noise; do
    decode "$out/$name" --grammar "$grammars/coffee.jsgf" --format jsonl -o "$out/$name.jsonl"
    asrkit score "$sets/orders/labels.jsonl" "$out/$name.jsonl" --slots
  done
fi

if stage 3 "One-word commands, without and with rejection"; then
  for flag in "" --reject; do
    decode "$out/commands" --grammar "$grammars/command.jsgf" $flag -o "$out/commands$flag.txt"
    count_commands "$out/commands$flag.txt"
  done
fi

if stage 4 "Digits at 8 kHz"; then
  decode "$out/fsdd/test" --grammar "$grammars/digit.jsgf" -o "$out/fsdd.txt"
  asrkit score "$out/fsdd/test/text" "$out/fsdd.txt"
fi

if stage 5 "Read speech, under the model's own n-gram and under the given one"; then
  decode "$out/librispeech" --format jsonl -o "$out/own-ngram.jsonl"
  asrkit score "$out/librispeech/text" "$out/own-ngram.jsonl" --interval --confidence
  decode "$out/librispeech" --lm "$ngram" -o "$out/given-ngram.txt"
  asrkit score "$out/librispeech/text" "$out/given-ngram.txt" --interval
fi
