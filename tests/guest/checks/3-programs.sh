#!/bin/bash
# Hercules, its tapecopy, and dump and restore, on the device nodes.

# alike_on_a_file_and_the_device MODEL PROGRAMS
alike_on_a_file_and_the_device() {
  : > reel.aws
  /opt/guest/run-channel-programs "$1" reel.aws < "$2" > on-file
  /opt/guest/run-channel-programs "$1" /dev/ntb0 < "$2" > on-device
  diff on-file on-device
  # A tape mark gives unit exception.
  grep -c 'read: unit 0d' on-device
  tapebridge dump --force dumped.aws
  cmp reel.aws dumped.aws
}

check_hercules_channel_programs() {
  alike_on_a_file_and_the_device 3420 /opt/guest/channel-programs.txt
}

check_hercules_with_the_smaller_drive() {
  grep -E '^(new reel|read to the end, back a file)' /opt/guest/channel-programs.txt > programs
  alike_on_a_file_and_the_device 3410 programs
}

check_hercules_is_told_of_the_marker() {
  # The blocks reach the marker at 1600 bpi as well as at 6250.
  operator mount short 1
  echo "fill: $(printf 'write=250 %.0s' {1..16}) write-mark write-mark" > program
  /opt/guest/run-channel-programs 3420 /dev/ntb0 < program > endings
  # Each write succeeds, and from the marker on it does so with unit exception.
  [[ $(grep -o 'write=250: unit ..' endings | cut -d ' ' -f 3 | uniq | xargs) == '0c 0d' ]]
  mt-st rewind
  [[ $(dd if=/dev/ntb0 | wc -c) == 4000 ]]
}

check_tapecopy_round_trip() {
  tapebridge dump --sim demo original.aws
  tapecopy original.aws /dev/ntb0
  tapecopy /dev/ntb0 copy.aws
  cmp original.aws copy.aws
}

check_tapecopy_fails_at_a_bad_block_past_the_marker() {
  tapebridge serve --offset 8 --sim /tmp/reel.tap --sim-length 2 --sim-fault bad@95 > ready &
  eventually grep ready ready
  tapecopy /dev/ntb8 copy.aws > said && false
  grep 'HHCTC008E Error reading' said
  TAPE=/dev/ntb8 is_at 0 96
  kill $!
  wait $!
}

check_dump_and_restore() {
  mkfs.ext2 -q -d /tmp/files/licenses first.img 1M
  mkdir second && cp /tmp/files/program second
  mkfs.ext2 -q -d second second.img 1M
  modprobe loop
  for image in first.img second.img; do
    dump -0 -a -f /dev/ntb0 "$(losetup --find --show $image)"
  done
  mt-st rewind
  mkdir restored && cd restored || return
  restore -r -s 2 -f /dev/tb0
  cmp program /tmp/files/program
  rm -r ./*
  restore -r -f /dev/tb0
  diff -r -x lost+found -x restoresymtable . /tmp/files/licenses
}
