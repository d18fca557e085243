#!/usr/bin/env bash
# Five languages told apart by their phone n-grams, on Asterisk's telephone prompts.
source "$(dirname "$0")/../stages.sh"

if [ $# -lt 2 ] || [ $# -gt 3 ]; then
  cat >&2 <<END
usage: [PART=test|dev] [ORDER=N] [JOBS=N] $0 WORK SOUNDS [ENGLISH]
  WORK     the folder for all that is made
  SOUNDS   the folder with en_US_f_Allison and the others, as /usr/share/asterisk/sounds
  ENGLISH  recordings of other speakers of English
END
  exit 2
fi
work=$1 sounds=$2 english=${3:-} part=${PART:-test}
here=$(dirname "$0")
jobs=(${JOBS:+--jobs "$JOBS"}) order=(${ORDER:+--order "$ORDER"})
declare -A voices=([en]=en_US_f_Allison [es]=es_MX_f_Allison [fr]=fr_CA_f_June [it]=it_IT_m_Carlo [ru]=ru_RU_f_IvrvoiceRU)

# measure NAME SAMPLES LANGUAGE...: train on those languages, and identify the samples.
measure() {
  local name=$1 samples=$2 language speech=()
  shift 2
  for language; do speech+=("$language=$work/train/$language.ctm"); done
  asrkit identify train "${speech[@]}" "${order[@]}" -o "$work/$name.npz"
  asrkit identify recognize "$samples" --languages "$work/$name.npz" -o "$work/$name.txt"
}

if stage 1 "Transcribe every prompt as English phones"; then
  for language in "${!voices[@]}"; do
    # One Russian prompt is an empty file. That gives status 1, and the others are written.
    asrkit modular phones "$sounds/${voices[$language]}" -o "$work/phones/$language.ctm" "${jobs[@]}" || [ $? = 1 ]
  done
  if [ -n "$english" ]; then asrkit modular phones "$english" -o "$work/phones/others.ctm" "${jobs[@]}"; fi
fi

if stage 2 "Hold prompts out, and cut them into samples of each length"; then
  python3 "$here/local/samples.py" "$work" "$part"
fi

if stage 3 "Train and identify: all five, then the two that have the same speaker"; then
  measure five "$work/samples.ctm" en es fr it ru
  measure two "$work/samples.ctm" en es
fi

if stage 4 "Print the table"; then
  python3 "$here/local/accuracy_table.py" "$work" | tee "$work/results.md"
fi
