#!/usr/bin/env bash
# Trains the English model that ships in asrkit/models/english. README.md says what CORPORA must hold.
# Usage: run.sh CORPORA WHISPER [CACHE]
source "$(dirname "$0")/../stages.sh"
usage="usage: run.sh CORPORA WHISPER [CACHE]"
here=$(dirname "$0")
corpora=${1:?$usage} whisper=${2:?$usage}
cache=${3:-${XDG_CACHE_HOME:-$HOME/.cache}/asrkit-english}
data=$cache/data language=$cache/language labels=$cache/labels
shipped=$here/../../asrkit/models/english
augmentation=(--noise "$cache/noise" --rooms "$corpora/rooms")

if [ -z "${GO_ON:-}" ]; then
  seed=$cache/seed model=$cache/model
else
  seed=$cache/start-$GO_ON model=$cache/further-$GO_ON
  [ -d "$seed" ] || { mkdir -p "$cache" && cp -r "$shipped" "$seed.part" && mv "$seed.part" "$seed"; }
fi

if [ -z "${GO_ON:-}" ] && stage 1 "Make the lexicon and the n-grams"; then
  bash "$here/local/ngram.sh" "$language" "$corpora" "$corpora"/evaluation/{voices,dev,test}
fi

if stage 2 "Prepare the speech and the noises"; then
  bash "$here/local/data.sh" "$corpora" "$data"
  [ -d "$cache/noise" ] || {
    python "$here/local/as_wav.py" "$corpora/noise" "$cache/noise.part"
    mv "$cache/noise.part" "$cache/noise"
  }
fi

if stage 3 "Let Whisper transcribe the clips that have no transcripts"; then
  python "$here/local/transcribe_windows.py" "$corpora/untranscribed" "$whisper" "$labels/whisper.jsonl"
fi

if [ -z "${GO_ON:-}" ] && stage 4 "Train a seed model on the transcribed speech"; then
  asrkit train "$data/transcribed" "$cache/gaussians" --lexicon "$language/lexicon.dict" --config "$here/conf/gaussians.yaml"
  asrkit train "$data/transcribed" "$seed" --init "$cache/gaussians" --config "$here/conf/seed.yaml" "${augmentation[@]}"
  cp "$language"/{guesser,ngram,rescore}.npz "$seed"
fi

if stage 5 "Keep the labels that the seed model roughly agrees with"; then
  [ -f "$labels/seed.txt" ] || asrkit decode "$corpora/untranscribed" --model "$seed" -o "$labels/seed.txt"
  [ -f "$data/model-labelled/wav.scp" ] ||
    python "$here/local/select_labels.py" "$corpora/untranscribed" "$labels"/{whisper.jsonl,seed.txt} "$data/model-labelled"
  asrkit data combine "$data"/{transcribed,model-labelled} "$data/train"
fi

if stage 6 "Go on training, on all the speech"; then
  asrkit train "$data/train" "$model" --init "$seed" --config "$here/conf/main.yaml" "${augmentation[@]}"
fi

if stage 7 "Tune on the held-out speech, and put the model in the package"; then
  asrkit data combine "$data"/dev-{cv,other} "$data/dev"
  asrkit tune "$data/dev" --model "$model" --save
  cp "$model"/{model.yaml,*.npz,lexicon.dict.gz} "$shipped"
fi

if [ -z "${GO_ON:-}" ] && stage 8 "Learn the written form"; then
  bash "$here/local/written.sh" "$cache/written" "$shipped" "$corpora" "$corpora"/evaluation/{voices,dev,test}
fi
