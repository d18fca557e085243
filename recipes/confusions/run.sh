#!/usr/bin/env bash
# Are the sentences that `grammar check` finds alike the ones that get confused? The report goes to standard output.
source "$(dirname "$0")/../stages.sh"
if (($# < 3 || $# % 2 == 0)); then
  echo "usage: run.sh OUT GRAMMAR CORPUS [GRAMMAR CORPUS]..." >&2
  exit 2
fi
out=$1
shift
pairs=${PAIRS:-200}
model=$(python -c 'import sys, pathlib, asrkit.model as m; print(m.open_model(pathlib.Path(sys.argv[1])).path)' "${MODEL:-english}")

sets=()
while (($#)); do
  grammar=$1 corpus=$2
  shift 2
  set_dir=$out/$(basename "$corpus")
  mkdir -p "$set_dir"
  if [[ -f $corpus/labels.jsonl ]]; then
    audio=$corpus/audio labels=$corpus/labels.jsonl
  elif [[ -f $corpus/wav.scp ]]; then
    audio=$corpus labels=$corpus/text
  else
    audio=$set_dir/data labels=$set_dir/data/text
    if stage 1 "Prepare $corpus"; then asrkit -q prepare folder "$corpus" "$audio" --jobs "${JOBS:-1}"; fi
  fi

  if stage 2 "Predict from $grammar and the lexicon alone"; then
    # 1 means only that the grammar has a fault, such as an unused rule.
    asrkit grammar check "$grammar" --lexicon "$model/lexicon.dict.gz" --pairs "$pairs" --json >"$set_dir/check.json" || (($? == 1))
  fi
  if stage 3 "Decode $corpus"; then
    asrkit decode "$audio" --model "$model" --grammar "$grammar" --format jsonl --jobs "${JOBS:-1}" >"$set_dir/heard.jsonl"
  fi
  sets+=(--set "$grammar" "$corpus" "$labels" "$set_dir")
done

if stage 4 "Compare"; then
  python "$(dirname "$0")/local/compare.py" --model "$model" "${sets[@]}"
fi
