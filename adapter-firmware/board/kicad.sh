#!/bin/bash
# What `export` and `check` share. They source it from this directory.
# shellcheck disable=SC2034 # They use these names.
schematic=kicad/tapebridge.kicad_sch board=kicad/tapebridge.kicad_pcb gerbers=order/gerbers.zip drawings=../../docs/adapter

./install-tools
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# KiCad's own libraries, whatever the user has set up.
export KICAD_CONFIG_HOME=$scratch/settings
mkdir -p "$KICAD_CONFIG_HOME/9.0"
cp /usr/share/kicad/template/{fp,sym}-lib-table "$KICAD_CONFIG_HOME/9.0"

kicad() { kicad-cli "$@" > "$scratch/log" 2>&1 || { cat "$scratch/log" >&2 && return 1; }; }

# Warnings fail too, but for a library that has moved on from the project's copy of a part.
check_rules() {
  local strict=(--severity-error --severity-warning --exit-code-violations --output "$scratch/report")
  if ! { kicad sch erc "${strict[@]}" "$schematic" && cat "$scratch/log" &&
    kicad pcb drc --schematic-parity "${strict[@]}" "$board" && cat "$scratch/log"; }; then
    cat "$scratch/report" >&2
    return 1
  fi
}

plot_gerbers() {
  local layers=F.Cu,In1.Cu,In2.Cu,B.Cu,F.Mask,B.Mask,F.Paste,F.SilkS,B.SilkS,Edge.Cuts
  kicad pcb export gerbers --layers "$layers" --use-drill-file-origin --subtract-soldermask --no-x2 --no-netlist \
    --output "$1/" "$board"
  kicad pcb export drill --drill-origin plot --excellon-separate-th --output "$1/" "$board"
  rm "$1"/*.gbrjob
}
