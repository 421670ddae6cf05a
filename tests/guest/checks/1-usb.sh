#!/bin/bash
# The commands that use the adapter themselves, while the systemd unit's server is running.

as() { setpriv --reuid "$1" --regid "$1" --init-groups "${@:2}"; }

check_adapters() {
  exits 0 tapebridge adapters
  grep -E '^E6600000GUEST001  /dev/bus/usb/.*firmware .*protocol' said
}

check_unit_is_valid_and_hardened() {
  exits 0 systemd-analyze verify --man=no tapebridge.service
  [[ ! -s said ]]
  systemd-analyze security --threshold=20 tapebridge.service | tail -n 1
  grep -x 'CapEff:.0*' "/proc/$(systemctl show -P MainPID tapebridge)/status"
}

check_write_verify_and_dump_as_a_member_of_tape() {
  as archivist tapebridge write --yes --verify /tmp/reel.tap
  as archivist tapebridge dump dumped.tap
  cmp /tmp/reel.tap dumped.tap
  as archivist mt-st rewind
  [[ $(as archivist dd if=/dev/tb0 bs=2000 | wc -c) == 200000 ]]
}

check_others_have_no_access() {
  exits 1 as stranger tapebridge status
  grep 'no permission' said
  exits 1 as stranger mt-st status
  grep 'Permission denied' said
  for node in /dev/tb0 /dev/ntb0 "$(tapebridge adapters | awk '{print $2}')"; do
    udevadm info "$node" | grep 'TAGS=.*:uaccess:'
  done
}

check_the_server_and_a_command_take_turns() {
  tapebridge write --yes /tmp/reel.tap
  exits 1 tapebridge status 4< /dev/ntb0
  grep '/dev/ntb[01] is busy' said
  operator pace real
  tapebridge dump dumped.tap &
  eventually head_is_past 0
  kill -STOP $!
  exits 1 mt-st status
  grep 'busy' said
  kill -CONT $!
  wait $!
  mt-st rewind
  is_at 0 0
}

# start_slow_dump: leaves a dump running in the middle of a long reel.
start_slow_dump() {
  tapebridge --sim long.tap --sim-writable rmt > /dev/null < <(
    printf 'Otb0\n1\n'
    for ((block = 0; block < 1000; block++)); do printf 'W20\n%20d' $block; done
  )
  tapebridge write --yes --density 1600 long.tap
  operator pace real
  tapebridge dump cut.tap 2> dump.log &
  eventually head_is_past 50
}

check_unplug_in_mid_dump() {
  start_slow_dump
  unplug
  exits 1 wait $!
  grep unplugged dump.log
  exits 3 tapebridge ls cut.tap
  size=$(stat -c %s cut.tap)
  ((size > 28 * 20 && size < 28 * 1000))
  cmp -n $((size - 4)) cut.tap long.tap
  operator pace fast
  # An adapter that loses its power inside a block cannot finish the handshake.
  operator broken
  plug
  tapebridge dump --resume cut.tap
  cmp cut.tap long.tap
}

check_a_killed_client_is_followed_by_a_new_one() {
  start_slow_dump
  kill -KILL $!
  exits 137 wait $!
  operator pace fast
  tapebridge verify long.tap
}

check_tar_and_cpio_over_rmt_without_root() {
  remote=(--rsh-command=/usr/bin/tapebridge --file=localhost:tb0)
  # tar 1.34 will not start any remote shell unless it thinks that it is root.
  as archivist fakeroot tar "${remote[@]}" -C /tmp/files -c licenses/GPL-3
  as archivist fakeroot tar "${remote[@]}" -C /tmp/files -r licenses/BSD
  as archivist fakeroot tar "${remote[@]}" -x
  cmp licenses/GPL-3 /tmp/files/licenses/GPL-3
  cmp licenses/BSD /tmp/files/licenses/BSD
  mkdir -m 777 out
  find licenses | as archivist cpio -o -C 10240 "${remote[@]}"
  (cd out && as archivist cpio -id -C 10240 "${remote[@]}")
  diff -r out/licenses licenses
}
