#!/usr/bin/env bash
# The modular recogniser beside the integrated one on AN4, and cohorts on a large lexicon.
source "$(dirname "$0")/../stages.sh"

if [ $# -ne 2 ] && [ $# -ne 5 ]; then
  cat >&2 <<END
usage: [JOBS=N] $0 WORK AN4 [SPEECH LEXICON NGRAM]
  WORK            the folder for all that is made
  AN4             the folder with etc/ and wav/
  SPEECH          a data directory of English that the English model was not trained on
  LEXICON, NGRAM  a large lexicon in ARPAbet, and an n-gram of its words
END
  exit 2
fi
work=$1 an4=$2 speech=${3:-} lexicon=${4:-} ngram=${5:-}
here=$(dirname "$0")
jobs=(${JOBS:+--jobs "$JOBS"})

# score NAME: against the integrated recogniser with the same language.
score() {
  asrkit score "$data" "$dir/$1.txt" --interval --versus "$dir/${1%%-*}-integrated.txt" --json >"$dir/$1.json"
}

# integrated NAME
integrated() {
  asrkit decode "$data" "${model[@]}" "${words[@]}" "${language[@]}" -o "$dir/$1.txt" "${jobs[@]}"
  score "$1"
}

# modular NAME [OPTION...]: lexical access with those options, then the best sentences.
modular() {
  asrkit modular access "$dir/phones.ctm" "${model[@]}" "${words[@]}" "${language[@]}" "${@:2}" \
    -o "$dir/lattices/$1" "${jobs[@]}"
  asrkit modular sentence "$dir/lattices/$1" "${language[@]}" -o "$dir/$1.txt"
  score "$1"
  asrkit lattice oracle "$data" "$dir/lattices/$1" --json >"$dir/$1.oracle"
}

dir=$work/an4 data=$work/data/test model=(--model "$work/model") words=()
distances=(--distances "$dir/distances.tsv")

if stage 1 "Prepare AN4, as WAV"; then
  asrkit prepare an4 "$an4" "$work/data" --wav "${jobs[@]}"
fi

if stage 2 "Train the semi-Markov model"; then
  asrkit train "$work/data/train" "$work/model" --lexicon "$an4/etc/an4.dic" --config semi-markov "${jobs[@]}"
fi

if stage 3 "Measure the distances on training speech, and transcribe the test set as phones"; then
  asrkit data split "$work/data/train" "$work/data/rest" "$work/data/sample" --every 6
  asrkit modular distances "$work/data/sample" "${model[@]}" -o "$dir/distances.tsv" "${jobs[@]}"
  asrkit modular phones "$data" "${model[@]}" -o "$dir/phones.ctm" "${jobs[@]}"
fi

if stage 4 "Both recognisers, under the corpus's unigram and under a grammar"; then
  language=(--lm "$an4/etc/an4.lm")
  integrated unigram-integrated
  modular unigram-modular "${distances[@]}"
  modular unigram-silence "${distances[@]}" --gaps silence
  modular unigram-equal
  language=(--grammar "$here/conf/census.jsgf")
  integrated grammar-integrated
  modular grammar-modular "${distances[@]}"
fi

if [ -n "$speech" ]; then
  dir=$work/english data=$work/english/data model=() words=(--lexicon "$lexicon") language=(--lm "$ngram")
  distances=(--distances "$dir/distances.tsv")

  if stage 5 "Cohorts, on the English model's phones of every 4th utterance of SPEECH"; then
    asrkit data split "$speech" "$dir/rest" "$data" --every 4
    asrkit modular phones "$data" -o "$dir/phones.ctm" "${jobs[@]}"
    asrkit modular distances "$data" -o "$dir/distances.tsv" "${jobs[@]}"
    asrkit align "$data" -o "$dir/words.ctm" "${jobs[@]}"
    for errors in 0 1 2; do
      trial=("${words[@]}" --phones "$dir/phones.ctm" --words "$dir/words.ctm" --errors $errors --json)
      asrkit modular cohorts "${trial[@]}" >"$dir/primary-$errors.cohorts"
      asrkit modular cohorts "${trial[@]}" --classes 8 "${distances[@]}" >"$dir/clustered-$errors.cohorts"
    done
  fi

  if stage 6 "Both recognisers on that speech, and what cohorts cost in errors"; then
    integrated ngram-integrated
    modular ngram-modular "${distances[@]}"
    modular ngram-cohorts "${distances[@]}" --cohorts 1
  fi
fi

if stage 7 "Print the tables"; then
  python3 "$here/local/modular_tables.py" "$work" | tee "$work/results.md"
fi
