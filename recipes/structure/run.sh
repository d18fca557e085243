#!/usr/bin/env bash
# What an HMM finds by itself in letters and in speech.   Usage: run.sh LIBRISPEECH_PART [OUT]
here=$(dirname "$0")
source "$here/../stages.sh"
corpus=${1:?usage: run.sh LIBRISPEECH_PART [OUT]}
out=${2:-exp/structure}
jobs=(${JOBS:+--jobs "$JOBS"})

if stage 1 "Take 30,000 characters of text, and four utterances from each of four speakers"; then
  asrkit prepare librispeech "$corpus" "$out/all" "${jobs[@]}"
  cut -d ' ' -f 2- "$out/all/text" >"$out/transcripts.txt"
  head -c 30000 "$out/transcripts.txt" >"$out/letters.txt"
  head -n 4 "$out/all/spk2utt" | while read -r speaker utterances; do
    mkdir -p "$out/speakers/$speaker"
    for table in wav.scp text; do
      awk 'NR == FNR { for (n = 1; n <= 4; n++) chosen[$n]; next } $1 in chosen' \
        - "$out/all/$table" <<<"$utterances" >"$out/speakers/$speaker/$table"
    done
  done
fi

if stage 2 "Cave and Neuwirth: two states on letters"; then
  asrkit hmm train "$out/letters.txt" --letters --states 2 -o "$out/letters.npz" "${jobs[@]}" >"$out/letters.tsv"
  asrkit hmm show "$out/letters.npz" --json >"$out/letters.json"
fi

if stage 3 "Poritz: five autoregressive states on each speaker"; then
  for data in "$out"/speakers/*; do
    asrkit hmm train "$data" --outputs autoregressive --states 5 --config "$here/conf/lags.yaml" \
      -o "$data/hmm.npz" "${jobs[@]}" >"$data/training.tsv"
    asrkit hmm decode "$data" --model "$data/hmm.npz" -o "$data/states.txt" "${jobs[@]}"
  done
fi

if stage 4 "Label the same speech with the English model's phones, to compare with"; then
  asrkit align "$out"/speakers/* --phones -o "$out/phones.ctm" "${jobs[@]}"
fi

if stage 5 "The tables"; then
  python3 "$here/local/structure_tables.py" "$out" | tee "$out/results.md"
fi
