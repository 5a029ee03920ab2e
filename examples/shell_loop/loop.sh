#!/usr/bin/env bash
# Drive a study with `asktell ask` and `asktell tell`. Here jq reads the trials, and awk is the simulator.
set -euo pipefail

[ -d bowl ] || asktell init bowl --config "$(dirname "$0")/study.toml"
asktell release bowl # what an interrupted loop left pending is offered again

while trial=$(asktell ask bowl); do # it exits with 3 when the study is done
    read -r id seed x < <(jq -r '[.id, .seed, .params.x] | @tsv' <<<"$trial")
    value=$(LC_ALL=C awk -v x="$x" -v seed="$seed" 'BEGIN { srand(seed); print (x - 2) ^ 2 + rand() - 0.5 }')
    asktell tell bowl --id "$id" --value "$value"
done

asktell best bowl
