#!/usr/bin/env bash
# Makes DATA/NAME for each corpus, DATA/commands-dev for choosing thresholds, and DATA/train of all the rest.
# A corpus whose directory is there already is not copied again. ../DATA.md says where each is published.
set -euo pipefail

if [ $# -lt 7 ]; then
  cat >&2 <<END
usage: [JOBS=N] $0 DATA LIBRISPEECH SPEECHOCEAN AN4 COMMANDS SPEAKERS COMMON_VOICE...
  LIBRISPEECH   the folder of LibriSpeech's parts
  SPEECHOCEAN   speechocean762, with WAVE/, train/ and test/
  AN4           the folder with etc/ and wav/
  COMMANDS      Speech Commands, with a folder for each word
  SPEAKERS      a list of Speech Commands speakers to leave out, one on each line
  COMMON_VOICE  NAME=TABLE for each release, such as cv13=en/validated.tsv or cv1=cv-valid-dev.csv
END
  exit 2
fi
data=$1 librispeech=$2 speechocean=$3 an4=$4 commands=$5 excluded_speakers=$6
shift 6
here=$(dirname "$0")

prepare() {
  local name=$1 layout=$2 source=$3
  shift 3
  [ -f "$data/$name/wav.scp" ] ||
    python "$here/corpus.py" "$layout" "$source" "$data/$name" ${JOBS:+--jobs "$JOBS"} "$@"
}

prepare librispeech librispeech "$librispeech"
prepare speechocean speechocean "$speechocean"
prepare an4 an4 "$an4"
prepare commands speech-commands "$commands" --exclude-speakers "$excluded_speakers"
asrkit data split "$data/commands" "$data/commands-train" "$data/commands-dev" --share 0.042

parts=("$data"/{librispeech,speechocean,an4,commands-train})
for release in "$@"; do
  prepare "${release%%=*}" common-voice "${release#*=}"
  parts+=("$data/${release%%=*}")
done
asrkit data combine "${parts[@]}" "$data/train"
