#!/usr/bin/env bash
# The figures of the model's card. README.md says what the folders must hold. MODEL may name another model.
# Usage: evaluate.sh TEST_SETS GRAMMARS NGRAM [OUT]
source "$(dirname "$0")/../stages.sh"
usage="usage: evaluate.sh TEST_SETS GRAMMARS NGRAM [OUT]"
sets=${1:?$usage} grammars=${2:?$usage} ngram=${3:?$usage}
out=${4:-exp/english}
here=$(dirname "$0")
mkdir -p "$out"

decode() { asrkit -q decode "$@" ${MODEL:+--model "$MODEL"}; }
as_wav() { [ -d "$out/$1" ] || python "$here/local/as_wav.py" "$sets/$2" "$out/$1" "${@:3}"; }
word_error() { asrkit score "$@" --normalize --language en --interval; }

# Each clip lies in a folder named for its word; the folders of other words and of noise begin with _.
count_commands() {
  awk '{ split($1, path, "/") }
       path[1] ~ /^_/ { others++; accepted += NF > 1; next }
       { commands++; right += $2 == path[1] }
       END { printf "%.1f%% of %d right; %.1f%% of %d others accepted\n",
             100 * right / commands, commands, 100 * accepted / others, others }' "$1"
}

if stage 1 "Many people on their own microphones"; then
  decode "$sets/voices" -o "$out/voices.txt"
  word_error "$sets/voices/text" "$out/voices.txt"
fi

if stage 2 "Orders, quiet and in noise"; then
  as_wav orders orders/audio
  for db in 12 6; do
    as_wav "orders-$db-db" orders/audio --noise "$sets"/noise/test/kitchen.* --db $db
  done
  for name in orders orders-{12,6}-db; do
    decode "$out/$name" --grammar "$grammars/coffee.jsgf" --format jsonl -o "$out/$name.jsonl"
    echo "$name"
    asrkit score "$sets/orders/labels.jsonl" "$out/$name.jsonl" --slots
  done
fi

if stage 3 "One-word commands, without and with rejection"; then
  as_wav commands commands
  for flag in "" --reject; do
    decode "$out/commands" --grammar "$grammars/command.jsgf" $flag -o "$out/commands$flag.txt"
    count_commands "$out/commands$flag.txt"
  done
fi

if stage 4 "Digits at 8 kHz"; then
  asrkit -q prepare fsdd "$sets/fsdd" "$out/fsdd"
  decode "$out/fsdd/test" --grammar "$grammars/digit.jsgf" -o "$out/fsdd.txt"
  asrkit score "$out/fsdd/test/text" "$out/fsdd.txt"
fi

if stage 5 "Audiobooks, under the model's own n-gram and under the given one"; then
  asrkit -q prepare librispeech "$sets/librispeech/test" "$out/librispeech" --wav
  decode "$out/librispeech" --format jsonl -o "$out/own-ngram.jsonl"
  word_error "$out/librispeech/text" "$out/own-ngram.jsonl"
  asrkit score "$out/librispeech/text" "$out/own-ngram.jsonl" --confidence
  decode "$out/librispeech" --lm "$ngram" -o "$out/given-ngram.txt"
  word_error "$out/librispeech/text" "$out/given-ngram.txt"
fi

if stage 6 "Signals and alarms, and any music in the folder MUSIC"; then
  python "$here/local/signals.py" "$out/signals"
  for folder in "$out/signals" ${MUSIC:+"$MUSIC"}; do
    decode "$folder" | awk '{ words += NF - 1 } END { print words + 0, "words in", NR, "files" }'
  done
fi

if stage 7 "Word boundaries against people's, on the last four speakers"; then
  mapfile -t speakers < <(cut -d- -f1 "$sets/timit/words.ctm" | sort -u | tail -4)
  printf '^%s-\n' "${speakers[@]}" | grep -f - "$sets/timit/words.ctm" >"$out/timit-reference.ctm"
  mapfile -t files < <(cut -d' ' -f1 "$out/timit-reference.ctm" | uniq | sed "s|.*|$sets/timit/&.flac|")
  asrkit -q align "${files[@]}" ${MODEL:+--model "$MODEL"} --format ctm -o "$out/timit.ctm"
  asrkit score "$out/timit-reference.ctm" "$out/timit.ctm" --boundaries
fi
