#!/usr/bin/env bash
# Trains the English model that ships in asrkit/models/english. README.md says what CORPORA must hold.
# Usage: run.sh CORPORA [CACHE]
source "$(dirname "$0")/../stages.sh"
here=$(dirname "$0")
corpora=${1:?usage: run.sh CORPORA [CACHE]}
cache=${2:-${XDG_CACHE_HOME:-$HOME/.cache}/asrkit-english}
shipped=$here/../../asrkit/models/english
model=$cache/model
[ -z "${GO_ON:-}" ] || model=$cache/further-$GO_ON

if stage 1 "Prepare the lexicon and the speech"; then
  bash "$here/local/lexicon.sh" "$corpora/cmudict/data" "$cache"
  bash "$here/local/data.sh" "$cache/data" "$corpora"/{LibriSpeech,speechocean762,an4,mini_speech_commands} \
    "$corpora/excluded-speakers.txt" cv18="$corpora/cv18/validated.tsv" cv13="$corpora/cv13/validated.tsv" \
    cv1="$corpora/cv1/cv-valid-dev.csv"
  asrkit prepare librispeech "$corpora/evaluation" "$cache/evaluation" --wav
fi

if [ -z "${GO_ON:-}" ] && stage 2 "Train the n-gram"; then
  bash "$here/local/ngram.sh" "$cache" "$cache/lexicon.dict" "$cache/data" "$corpora"/{gutenberg,cv-sentences} \
    "$corpora/excluded-books.txt" "$cache"/evaluation/{dev,test}
fi

if [ -z "${GO_ON:-}" ] && stage 3 "Train a first network on the cleanest speech, whose layers the model starts with"; then
  asrkit prepare librispeech "$corpora/first" "$cache/first-parts" --wav
  asrkit data combine "$cache"/first-parts/train* "$cache/first-data"
  asrkit train "$cache/first-data" "$cache/first" --lexicon "$cache/lexicon.dict" --config "$here/conf/first.yaml" \
    --noise "$corpora/noise"
fi

if stage 4 "Train on all the speech"; then
  if [ -z "${GO_ON:-}" ]; then
    asrkit train "$cache/data/train" "$model" --lexicon "$cache/lexicon.dict" --config "$here/conf/train.yaml" \
      --layers-from "$cache/first" --noise "$corpora/noise"
  else
    asrkit train "$cache/data/train" "$model" --init "$shipped" --config "$here/conf/further.yaml" --noise "$corpora/noise"
  fi
fi

if stage 5 "Tune under the general n-gram, and put the model in the package"; then
  [ -n "${GO_ON:-}" ] || cp "$cache/ngram.npz" "$model/ngram.npz"
  asrkit tune "$cache/evaluation/dev" --model "$model" --save
  mkdir -p "$shipped"
  cp "$model"/{model.yaml,*.npz,lexicon.dict.gz} "$cache/CMUDICT-LICENSE" "$shipped"
fi
