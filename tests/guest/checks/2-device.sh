#!/bin/bash
# /dev/tb0 and /dev/ntb0, as the systemd unit serves them.

check_st_conformance_but_for_enosys() {
  python3 /opt/guest/st_conformance.py /dev/ntb0 /dev/tb0 --check /opt/guest/st_expected.json > said || true
  # No CUSE ioctl can fail with ENOSYS: fuse_send_ioctl, in the kernel's fs/fuse/ioctl.c, rewrites it.
  diff said - << 'END'
unknown_op, step 2: expected [unknown_op -> ENOSYS], got [unknown_op -> ENOTTY]
49 passed, 1 failed
END
}

check_tar_three_archives_and_append() {
  tar -C /tmp/files -c licenses/GPL-3
  tar -C /tmp/files -c program
  tar -C /tmp/files -c licenses/BSD
  is_at 3 0
  mt-st asf 2
  tar -C /tmp/files -r licenses/MPL-2.0
  mt-st rewind
  mt-st eod
  tar -C /tmp/files -c licenses/GPL-2
  for file in 3 1 0 2; do
    mt-st asf $file
    tar -xv >> names
  done
  [[ $(xargs < names) == "licenses/GPL-2 program licenses/GPL-3 licenses/BSD licenses/MPL-2.0" ]]
  while read -r name; do cmp "$name" "/tmp/files/$name"; done < names
}

check_tar_multi_volume() {
  cat > change-reel << 'END'
#!/bin/bash
{ echo "mount volume$TAR_VOLUME 5" >&3 && read -r <&3; } 3<> /dev/tcp/127.0.0.1/3241
echo "$TAR_VOLUME" >> changes
END
  chmod +x change-reel
  operator mount volume1 5
  tar -f /dev/tb0 -M -F ./change-reel -c -C /tmp/files program licenses
  [[ $(head -n 1 changes) == 2 ]]
  operator mount volume1 5
  tar -f /dev/tb0 -M -F ./change-reel -x
  cmp program /tmp/files/program
  diff -r licenses /tmp/files/licenses
}

check_cpio() {
  (cd /tmp/files && find licenses | cpio -o -H crc -B -F /dev/tb0)
  cpio -id -B -F /dev/tb0
  diff -r licenses /tmp/files/licenses
}

check_dd_and_the_limit_of_one_request() {
  exits 1 dd if=/tmp/files/program of=/dev/tb0 bs=256k
  grep 'Invalid argument' said
  dd if=/tmp/files/program of=/dev/tb0 bs=124k
  dd if=/dev/tb0 bs=1M | cmp - /tmp/files/program
  exits 1 dd if=/dev/tb0 of=/dev/null bs=512
  grep 'Cannot allocate memory' said
}

check_fixed_blocks_in_long_calls() {
  head -c 400000 /tmp/files/program > original
  mt-st setblk 10000
  dd if=original of=/dev/tb0 bs=400000
  dd if=/dev/tb0 bs=1M | cmp - original
  mt-st setblk 0
  [[ $(dd if=/dev/tb0 bs=1M count=1 | wc -c) == 10000 ]]
}

check_mt_density_and_buffered_writes() {
  mt-st setdensity 2
  mt-st stsetoptions async-writes
  dd if=/tmp/files/licenses/GPL-3 of=/dev/ntb0 bs=1k
  exits 0 mt-st status
  grep 'Density code 0x2' said
  grep 'EOF.*ONLINE.*IM_REP_EN' said
  mt-st stclearoptions async-writes
  mt-st setdensity 0
  mt-st bsf
  mt-st bsr 5
  [[ $(mt-st tell) == "At block 30." ]]
  dd if=/dev/tb0 bs=1k | cmp - <(tail -c +$((30 * 1024 + 1)) /tmp/files/licenses/GPL-3)
}

check_a_second_unit_is_its_own_drive() {
  exec 4> /dev/tb0
  echo first >&4
  echo second > /dev/tb1
  exec 4>&-
  [[ $(cat /dev/tb0 /dev/tb1 | xargs) == "first second" ]]
}

check_ctrl_c_ends_a_long_operation() {
  echo kept > /dev/ntb0
  operator pace real
  # Erasing this reel would take five minutes.
  began=$SECONDS
  exits 124 timeout -s INT 3 mt-st erase 1
  ((SECONDS - began < 60))
  operator pace fast
  exits 1 dd if=/dev/zero of=/dev/ntb0 count=1
  mt-st rewind
  [[ $(dd if=/dev/tb0 count=1) == kept ]]
}

check_a_killed_writer_leaves_a_closed_file() {
  (echo written && touch wrote && exec sleep 600) > /dev/ntb0 &
  eventually test -e wrote
  kill -KILL $!
  exits 137 wait $!
  eventually is_at 1 0
  mt-st rewind
  [[ $(cat /dev/tb0) == written ]]
}

check_unplug_under_an_open_device() {
  echo before > /dev/tb0
  exec 4< /dev/ntb0
  unplug
  exits 1 timeout 60 cat <&4
  grep 'Input/output error' said
  exec 4<&-
  exits 1 timeout 60 mt-st status
  grep 'No such device' said
  plug
  mt-st rewind
  [[ $(cat /dev/tb0) == before ]]
}

check_stopping_the_server_closes_the_reel() {
  exits 1 tapebridge serve
  grep 'already being served' said
  exec 4> /dev/ntb0
  echo unfinished >&4
  systemctl stop tapebridge
  exec 4>&-
  [[ ! -e /dev/ntb0 && $(systemctl show -P Result tapebridge) == success ]]
  tapebridge mt rewind
  tapebridge dump --json dumped.tap | grep '"marks": 2'
  systemctl start tapebridge
  eventually has_node /dev/ntb1
}

check_serving_a_simulated_drive() {
  tapebridge serve --offset 8 --sim image.tap --sim-writable --sim-fault bad@1 --buffer-writes > ready 2> log &
  eventually grep -x 'ready: /dev/tb8 /dev/ntb8' ready
  echo saved > /dev/ntb8
  grep saved image.tap
  # Nothing can tell this client that its block is lost, so the next one is told.
  echo lost > /dev/ntb8
  grep 'closing failed' log
  exits 2 mt-st -f /dev/ntb8 rewind
  mt-st -f /dev/ntb8 rewind
  kill $!
  wait $!

  tapebridge serve --offset 8 --sim /tmp/reel.tap --sim-fault bad@1 > ready &
  eventually grep ready ready
  exits 1 dd if=/dev/zero of=/dev/ntb8 count=1
  grep 'Read-only file system' said
  exits 1 dd if=/dev/ntb8 of=/dev/null bs=2000
  grep 'Input/output error' said
  TAPE=/dev/ntb8 is_at 0 2
  kill $!
  wait $!
}
