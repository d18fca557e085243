#!/usr/bin/env bash
# Makes DATA/transcribed to train on, and the held-out DATA/dev-{cv,other,commands}, from the folders that
# ../README.md lists. A corpus whose directory is there already is not copied again.
# Usage: [JOBS=N] data.sh CORPORA DATA
set -euo pipefail
corpora=${1:?usage: data.sh CORPORA DATA} data=${2:?usage: data.sh CORPORA DATA}
here=$(dirname "$0")
# Two women and four men of LibriSpeech's dev-other.
held_out_readers=$(printf 'librispeech-%s,' 116 700 1255 1630 4515 8288)

prepare() {
  [ -f "$data/$1/wav.scp" ] ||
    python "$here/corpus.py" "$2" "$corpora/$3" "$data/$1" ${JOBS:+--jobs "$JOBS"} "${@:4}"
}

excluded=(--exclude-speakers "$corpora/excluded-speakers.txt" --exclude-sentences "$corpora/evaluation/voices/text")
prepare dev-cv common-voice cv18/validated.tsv "${excluded[@]}"
cut -d' ' -f2 "$data/dev-cv/utt2spk" | sed 's/^dev-cv-//' | cat - "$corpora/excluded-speakers.txt" >"$data/excluded.txt"
excluded[1]=$data/excluded.txt
prepare cv13 common-voice cv13/validated.tsv "${excluded[@]}"
prepare cv1-dev common-voice cv1/cv-valid-dev.csv "${excluded[@]}"
prepare cv1-train common-voice cv1/cv-valid-train.csv "${excluded[@]}"
prepare commands speech-commands mini_speech_commands --exclude-speakers "$corpora/excluded-speakers.txt"
prepare librispeech librispeech LibriSpeech
prepare speechocean speechocean speechocean762
prepare an4 an4 an4
prepare arctic arctic arctic

asrkit data split "$data/commands" "$data/commands-train" "$data/dev-commands" --share 0.042
asrkit data split "$data/librispeech" "$data/librispeech-train" "$data/dev-other" --speakers "${held_out_readers%,}"
asrkit data combine "$data"/{cv13,cv1-dev,cv1-train,commands-train,librispeech-train,speechocean,an4,arctic} \
  "$data/transcribed"
