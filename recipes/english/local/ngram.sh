#!/usr/bin/env bash
# Makes the general trigram OUT/ngram.npz. Its texts and parts stay in OUT/lm; delete that to start afresh.
set -euo pipefail

if [ $# -lt 7 ]; then
  cat >&2 <<END
usage: $0 OUT LEXICON DATA BOOKS EVERYDAY EXCLUDED_BOOKS EXCLUDED_DATA...
  DATA            the folder that data.sh filled
  BOOKS           a folder of Project Gutenberg books, named AUTHOR___TITLE.txt
  EVERYDAY        Common Voice's sentences: server/data/en of its repository
  EXCLUDED_BOOKS  a list of books to leave out, one file name on each line
  EXCLUDED_DATA   data directories; no text may share ten words in a row with their transcripts
END
  exit 2
fi
out=$1 lexicon=$2 data=$3 books=$4 everyday=$5 excluded_books=$6
shift 6
here=$(dirname "$0")
lm=$out/lm
words=50000
ngrams=1500000

# LibriSpeech's transcripts stay out: its parts have books, and so sentences, in common with its test part.
transcribed=()
for text in "$data"/*/text; do
  corpus=$(dirname "$text")
  [[ ! -d $corpus/wav || $corpus == */librispeech ]] || transcribed+=("$corpus")
done

[ -f "$lm/held-out.txt" ] ||
  python "$here/texts.py" "$books" "$everyday" "$lm" --transcripts "${transcribed[@]}" \
    --exclude-books "$excluded_books" --exclude-sentences "$@"

if [ ! -f "$lm/words.txt" ]; then
  python "$here/vocabulary.py" "$lexicon" $words "$lm"/{books,everyday,transcripts}.txt >"$lm/words.part"
  mv "$lm/words.part" "$lm/words.txt"
fi

for part in books everyday transcripts; do
  [ -f "$lm/$part.npz" ] ||
    asrkit lm train "$lm/$part.txt" --vocabulary "$lm/words.txt" --max-ngrams $ngrams -o "$lm/$part.npz"
done
asrkit lm interpolate "$lm"/{books,everyday,transcripts}.npz --fit "$lm/held-out.txt" -o "$lm/mixed.npz"
asrkit lm prune "$lm/mixed.npz" --max-ngrams $ngrams --bits 8 -o "$out/ngram.npz"
