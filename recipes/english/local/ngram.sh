#!/usr/bin/env bash
# Makes the English model's lexicon, G2P and two n-grams. What is done stays done; delete OUT to start afresh.
set -euo pipefail

if [ $# -lt 3 ]; then
  cat >&2 <<END
usage: $0 OUT CORPORA EXCLUDED_DATA...
  OUT            gets lexicon.dict, CMUDICT-LICENSE, guesser.npz, ngram.npz and rescore.npz; the rest is in OUT/lm
  CORPORA        holds what TEXT.md lists
  EXCLUDED_DATA  transcripts that no text may hold: folders with a file \`text\` or in LibriSpeech's layout,
                 or Common Voice's .tsv files
END
  exit 2
fi
out=$1 corpora=$2
shift 2
here=$(dirname "$0")
lm=$out/lm

words=120000
first_pass_ngrams=500000
rescoring_ngrams=10400000
# Each text's own model is pruned first, so that all of them fit in memory to be mixed.
parts=(wikipedia:9000000 short:2000000 books:7000000 podcasts:5000000 role-play:1000000 meetings:700000
  requests:500000 calls:500000 everyday:700000)

python "$here/texts.py" "$lm" "$corpora" "$@"
# Wikipedia's short sentences are more like speech than its long ones, so they also get a weight of their own.
if [ ! -f "$lm/short.txt" ]; then
  awk 'NF <= 14' "$lm/wikipedia.txt" >"$lm/short.part"
  mv "$lm/short.part" "$lm/short.txt"
fi

[ -f "$lm/lexicon.dict" ] || bash "$here/lexicon.sh" "$corpora/cmudict/data" "$lm"
[ -f "$lm/words.txt" ] || python "$here/vocabulary.py" "$lm" "$lm/lexicon.dict" $words
[ -f "$out/guesser.npz" ] || asrkit g2p train "$lm/lexicon.dict" "$out/guesser.npz"
[ -f "$lm/guesses.dict" ] || asrkit g2p guess "$out/guesser.npz" --words "$lm/new-words.txt" -o "$lm/guesses.dict"
if [ ! -f "$out/lexicon.dict" ]; then
  cp "$lm/CMUDICT-LICENSE" "$out"
  python "$here/pronunciations.py" "$lm" "$lm/lexicon.dict" >"$lm/lexicon.part"
  mv "$lm/lexicon.part" "$out/lexicon.dict"
fi

models=()
for part in "${parts[@]}"; do
  name=${part%:*}
  models+=("$lm/$name.npz")
  [ -f "$lm/$name.npz" ] || asrkit lm train "$lm/$name.txt" --order 4 --vocabulary "$lm/words.txt" \
    --max-ngrams "${part#*:}" --bits 16 -o "$lm/$name.npz"
done
[ -f "$lm/mixed.npz" ] || asrkit lm interpolate "${models[@]}" --fit "$lm/fit.txt" --bits 16 -o "$lm/mixed.npz"
[ -f "$out/rescore.npz" ] ||
  asrkit lm prune "$lm/mixed.npz" --max-ngrams $rescoring_ngrams --bits 8 -o "$out/rescore.npz"
[ -f "$out/ngram.npz" ] || asrkit lm prune "$lm/mixed.npz" --max-ngrams $first_pass_ngrams --bits 8 -o "$out/ngram.npz"
