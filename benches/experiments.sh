#!/bin/sh
# Runs the experiments of docs/experiments.md, and writes its tables and plots again.
#
#   benches/experiments.sh DC [WORLD]
#
# DC has roads, blocks, water, tracts and rails as shapefiles, and floods and hydrants as GeoJSON.
# WORLD has the layers of benches/world.py. Reports go to $OUT, and $STRABO is the command.
set -eu

dc=${1:?give the folder of the DC data, and perhaps that of benches/world.py}
world=${2:-}
root=$(dirname "$0")/..
strabo=${STRABO:-$root/target/release/strabo}
out=${OUT:-$root/target/experiments}
mkdir -p "$out" "$root/docs/plots"
rm -f "$out/dc.strabo" "$out/world.strabo"

# run STEM EXPERIMENT DATABASE ARGUMENTS...
run() {
    stem=$1 experiment=$2 database=$3
    shift 3
    "$strabo" experiment "$experiment" "$out/$database.strabo" "$@" --format table -o "$out/$stem"
}

# plot STEM TABLE: cuts one plot out of a report.
plot() {
    sed -n "/^<svg id=\"$2\"/,/^<\/svg>/p" "$out/$1.html" >"$root/docs/plots/$1-$2.svg"
    test -s "$root/docs/plots/$1-$2.svg"
}

# estimate DATABASE POOL LEFT RIGHT FLAGS...: notes what the planner expects of a join, and what it is.
estimate() {
    database=$1 pool=$2
    shift 2
    "$strabo" join "$out/$database.strabo" "$@" --count --explain --threads 1 --buffer-pages "$pool" \
        >/dev/null 2>"$out/explained"
    awk -v join="$*" -v pool="$pool" '
        /^rows  / || /^filter and refine reads / { figures = figures "," $(NF - 1) "," $NF }
        END { print join "," pool figures }' "$out/explained" >>"$out/estimates.csv"
}

for layer in roads blocks water tracts rails; do
    "$strabo" import "$out/dc.strabo" "$dc/$layer.shp"
done
for layer in floods hydrants; do
    "$strabo" import "$out/dc.strabo" "$dc/$layer.geojson" --to-crs EPSG:4269
done

run join join dc roads blocks
plot join pools
plot join estimates

"$strabo" join "$out/dc.strabo" roads blocks --count --threads 1 --buffer-pages 32 --trace "$out/trace.csv"
"$strabo" experiment pool "$out/trace.csv" --pools 16,24,32,64,128 --format table -o "$out/pool"
plot pool phases

echo join,pool_pages,estimated_rows,rows,estimated_reads,reads >"$out/estimates.csv"
estimate dc 32 roads blocks
estimate dc 16384 roads blocks

run direction direction dc roads blocks --pools 32
plot direction all-reads

run distance distance dc water blocks --initial 2km --distances 1km,6km,4km --pools 2048 --repeat 11
plot distance space
plot distance times
run distance-near distance dc water blocks --pools 2048 --repeat 5

run routes routes dc roads blocks --forbidden 1,5,10 --repeat 3
plot routes pages-2
plot routes pages-3

run multiway-floods multiway dc --repeat 5 \
    --on 'tracts contains roads' --on 'roads intersects floods' --on 'floods contains hydrants'
run multiway-tract multiway dc --repeat 5 --where 'tracts:fid = 100' \
    --on 'tracts contains roads' --on 'roads intersects blocks' --on 'blocks contains hydrants'
run multiway-rails multiway dc --repeat 5 --on 'rails intersects a=roads' \
    --on 'a intersects b=roads' --on 'b intersects blocks' --on 'blocks contains hydrants'
plot multiway-rails pools

run dt dt dc roads blocks --pools 512 --repeat 5
if [ -n "$world" ]; then
    for layer in highways rivers cities counties shores points; do
        "$strabo" import "$out/world.strabo" "$world/$layer.shp"
    done
    run dt-world dt world highways rivers --pools 512 --repeat 3
    plot dt-world filter
    for pair in 'cities shores' 'highways counties' 'highways rivers' 'rivers shores' 'counties shores' \
        'points counties' 'cities rivers --within 0.05 --planar' 'cities highways --nearest 1 --planar'; do
        # shellcheck disable=SC2086
        estimate world 16384 $pair
    done
fi

python3 "$root/benches/experiment_tables.py" "$out" "$root/docs/experiments.md"
