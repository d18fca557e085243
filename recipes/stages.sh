# Sourced by every recipe. FIRST_STAGE and LAST_STAGE, in the environment, choose which stages run.
set -euo pipefail

stage() {
  (($1 >= ${FIRST_STAGE:-1} && $1 <= ${LAST_STAGE:-99})) && echo "== $1. $2" >&2
}
