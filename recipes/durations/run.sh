#!/usr/bin/env bash
# Duration models, the time index and derived topologies, on words of AN4 and phones of LibriSpeech.
source "$(dirname "$0")/../stages.sh"

if [ $# -ne 6 ]; then
  cat >&2 <<END
usage: [TASKS="an4 librispeech"] [JOBS=N] $0 WORK AN4 TRAIN DEV TEST LEXICON
  WORK              the folder for all that is made
  AN4               the folder with etc/ and wav/
  TRAIN, DEV, TEST  parts of LibriSpeech with different speakers
  LEXICON           CMUdict, or as much of it as LibriSpeech needs
END
  exit 2
fi
work=$1 an4=$2 lexicon=$6
librispeech=("$3" "$4" "$5")
here=$(dirname "$0")
jobs=(${JOBS:+--jobs "$JOBS"})

# subset SOURCE N DATA: every Nth utterance of a part of LibriSpeech, copied as WAV.
subset() {
  asrkit prepare librispeech "$1" "$3-whole"
  asrkit data split "$3-whole" "$3-rest" "$3-chosen" --every "$2"
  (cd "$3-chosen" && printf 'file\tspeaker\ttext\n' &&
    paste <(cut -d' ' -f2- wav.scp) <(cut -d' ' -f2- utt2spk) <(cut -d' ' -f2- text)) >"$3.tsv"
  asrkit prepare table "$3.tsv" "$3" --wav "${jobs[@]}"
}

# as_phones PART: the same recordings, with the phones of their alignment as the transcripts.
as_phones() {
  mkdir -p "$dir/$1-phones"
  cp "$dir/$1"/{wav.scp,utt2spk} "$dir/$1-phones"
  awk '$1 != id { printf "%s%s", (id ? "\n" : ""), $1; id = $1 } { printf " %s", $5 } END { print "" }' \
    "$dir/$1.ctm" >"$dir/$1-phones/text"
}

train() {
  local name=$1 from=$2
  asrkit train "$dir/kept" "$dir/$name" --init "$dir/$from" --config "$here/conf/$name.yaml" "${jobs[@]}"
}

# measure NAME MODEL RIVAL [OPTION...]: decode the test set, and compare with the system RIVAL.
measure() {
  local out=$dir/systems/$1 model=$2 rival=$dir/systems/$3
  shift 3
  asrkit decode "$test" --model "$model" "${language[@]}" "$@" -o "$out/hypotheses" "${jobs[@]}"
  asrkit score "$test" "$out/hypotheses" --interval --versus "$rival/hypotheses" --json >"$out/score.json"
  basename "$rival" >"$out/rival"
}

# tuned NAME MODEL RIVAL [OPTION...]: the same with a copy of MODEL that is tuned on dev, starting from the options.
tuned() {
  local name=$1 out=$dir/systems/$1 rival=$3 on_dev=() on_test=()
  mkdir -p "$out/model"
  cp "$dir/$2"/*.{npz,gz,yaml} "$out/model"
  shift 3
  if [[ $name = *oracle* ]]; then
    on_dev=(--oracle-boundaries "$dir/dev.ctm") on_test=(--oracle-boundaries "$dir/test.ctm")
  fi
  asrkit tune "$dev" --model "$out/model" "${language[@]}" "$@" "${on_dev[@]}" --save --json "${jobs[@]}" \
    >"$out/tuning.json"
  measure "$name" "$out/model" "$rival" "${on_test[@]}"
}

prepare_data() {
  if [ "$task" = an4 ]; then
    asrkit prepare an4 "$an4" "$dir" --wav "${jobs[@]}"
    asrkit data split "$dir/train" "$dir/kept" "$dir/dev" --held-out 0.12
  else
    subset "${librispeech[0]}" 5 "$dir/kept"
    subset "${librispeech[1]}" 4 "$dir/dev"
    subset "${librispeech[2]}" 4 "$dir/test"
    # A model with the training words alone is quick to make and to load.
    awk 'NR == FNR { for (i = 2; i <= NF; i++) vocabulary[toupper($i)]; next }
      { word = toupper($1); sub(/\([0-9]+\)$/, "", word) } word in vocabulary' "$dir/kept/text" "$lexicon" >"$dir/kept.dict"
  fi
}

label_phones() {
  asrkit train "$dir/kept" "$dir/aligner" --lexicon "$kept_words" --config "$here/conf/aligner.yaml" "${jobs[@]}"
  for part in dev test; do
    asrkit align "$dir/$part" --model "$dir/aligner" --lexicon "$all_words" --phones -o "$dir/$part.ctm" "${jobs[@]}"
  done
  if [ "$task" = librispeech ]; then
    as_phones dev
    as_phones test
    # Each phone becomes a word, under a unigram of the phones in the training transcripts.
    awk 'NR == FNR { word = toupper($1); $1 = ""; gsub(/[012]/, ""); phones[word] = $0; next }
      { for (i = 2; i <= NF; i++) printf "%s", phones[toupper($i)]; print "" }' \
      "$kept_words" "$dir/kept/text" >"$dir/phones.txt"
    tr ' ' '\n' <"$dir/phones.txt" | sort -u | awk 'NF { print $1, $1 }' >"$dir/phones.dict"
    asrkit lm train "$dir/phones.txt" --order 1 -o "$dir/phones.arpa"
  fi
}

train_networks() {
  train perceptron aligner
  train time-index aligner
}

compare_untuned() {
  for rule in product average; do
    for durations in none shared exponential; do
      for least in 1 4; do
        # A minimum is compared with the same durations without one, and durations with none.
        rival=$([ $least = 1 ] && echo none || echo $durations)
        measure "untuned-$rule-$durations-$least" "$dir/perceptron" "untuned-$rule-$rival-1" \
          --segments $rule --durations $durations --min-frames $least --lm-weight 1 --lattice-beam 0 \
          --beam "$([ $rule = product ] && echo 30 || echo 12)"
      done
    done
  done
}

compare_tuned() {
  for rule in product average; do
    start=("${product_start[@]}")
    [ $rule = product ] || start=("${average_start[@]}")
    for durations in none shared exponential gamma; do
      rival=$([ $durations = none ] && echo product || echo $rule)
      tuned "tuned-$rule-$durations" perceptron "tuned-$rival-none" \
        --segments $rule --durations $durations --min-frames 4 "${start[@]}"
    done
  done
}

compare_time_index() {
  local exponential=(--durations exponential "${product_start[@]}")
  local gamma=(--durations gamma --min-frames 4 "${product_start[@]}")
  tuned plain time-index plain --segments product "${exponential[@]}"
  tuned plain-oracle time-index plain --segments product "${exponential[@]}"
  tuned index-oracle time-index plain-oracle --segments index-first "${exponential[@]}"
  tuned plain-gamma time-index plain --segments product "${gamma[@]}"
  for rule in index-first phone-first; do
    tuned $rule time-index plain-gamma --segments $rule "${gamma[@]}"
  done
}

compare_topologies() {
  train chain aligner/training/1-mono
  train topology aligner/training/1-mono
  tuned chain chain chain --durations none "${gaussian_start[@]}"
  tuned topology topology chain --durations none "${gaussian_start[@]}"
  tuned chain-rescored chain chain "${gaussian_start[@]}"
  tuned chain-segmental chain chain --segments product --durations gamma "${gaussian_start[@]}"
}

print_tables() {
  python3 "$here/local/tables.py" "$dir/systems" | tee "$dir/results.md"
}

# Tuning stays near the weights that it decodes with, so each kind of score has a start of its own, chosen on dev.
for task in ${TASKS:-an4 librispeech}; do
  dir=$work/$task
  if [ "$task" = an4 ]; then
    kept_words=$an4/etc/an4.dic all_words=$kept_words dev=$dir/dev test=$dir/test
    language=(--lm "$an4/etc/an4.lm")
    product_start=(--lm-weight 4 --word-penalty 4 --phone-penalty 6)
    average_start=(--lm-weight 0.5 --duration-weight 0.1 --phone-penalty 3.1)
    gaussian_start=(--lm-weight 12)
  else
    kept_words=$dir/kept.dict all_words=$lexicon dev=$dir/dev-phones test=$dir/test-phones
    language=(--lm "$dir/phones.arpa" --lexicon "$dir/phones.dict")
    product_start=(--lm-weight 2.5)
    average_start=(--lm-weight 0.7 --duration-weight 0.1 --phone-penalty 1)
    gaussian_start=(--lm-weight 5.5)
  fi
  mkdir -p "$dir"
  echo "= $task" >&2
  if stage 1 "Prepare the data, as WAV"; then prepare_data; fi
  if stage 2 "Train the Gaussian model that labels the phones"; then label_phones; fi
  if stage 3 "Train the networks"; then train_networks; fi
  if stage 4 "Durations with all weights at 1 and no penalties (table 1)"; then compare_untuned; fi
  if stage 5 "Durations with at least four frames and tuned weights (table 2)"; then compare_tuned; fi
  if stage 6 "The time index, with and without an oracle"; then compare_time_index; fi
  if stage 7 "Gaussian monophones: a chain, derived topologies and explicit durations"; then compare_topologies; fi
  if stage 8 "Print the tables"; then print_tables; fi
done
