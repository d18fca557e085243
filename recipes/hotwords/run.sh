#!/usr/bin/env bash
# How many words that the n-gram lacks are found with --hotwords, and at what price. MODEL may name another model.
# Usage: run.sh TEST_SETS OUT [HELD_OUT_DATA...]
source "$(dirname "$0")/../stages.sh"
usage="usage: run.sh TEST_SETS OUT [HELD_OUT_DATA...]"
sets=${1:?$usage} out=${2:?$usage}
here=$(dirname "$0")

decode() { asrkit -q decode "$out/$1/data" --model "$out/$1/model" --jobs "${JOBS:-1}" -o "$out/$1/$2.hyp" "${@:3}"; }

if stage 1 "A list for held-out speech"; then
  asrkit -q prepare librispeech "$sets/librispeech/dev" "$out/librispeech-dev" --wav --jobs 1
  python "$here/local/lists.py" "${MODEL:-english}" "$out/dev" "$out/librispeech-dev" --some-of "${@:3}"
fi

if stage 2 "Weights on either side of the default"; then
  decode dev none
  for weight in -2 0 2; do
    sed "s/\$/ :$weight/" "$out/dev/hotwords.txt" >"$out/dev/weighted.txt"
    decode dev "weight $weight" --hotwords "$out/dev/weighted.txt"
  done
  python "$here/local/table.py" "$out/dev" "$out/dev/"{none,"weight "{-2,0,2}}.hyp
fi

if stage 3 "A list for the test sets"; then
  asrkit -q prepare librispeech "$sets/librispeech/test" "$out/librispeech-test" --wav --jobs 1
  mkdir -p "$out/voices"
  cp "$sets/voices/text" "$out/voices/text"
  awk -v folder="$(realpath "$sets/voices")" '{ print $1, folder "/" $1 ".opus" }' "$out/voices/text" >"$out/voices/wav.scp"
  python "$here/local/lists.py" "${MODEL:-english}" "$out/test" "$out/librispeech-test" "$out/voices"
fi

if stage 4 "Without and with the list"; then
  decode test none
  decode test hotwords --hotwords "$out/test/hotwords.txt"
  python "$here/local/table.py" "$out/test" "$out/test/"{none,hotwords}.hyp
fi
